/** One row of the results table. `met` is null if there is no target. */
export type BenchResult = {
  work: string;
  measured: string;
  baseline: string;
  target: string;
  met: boolean | null;
};

export function percentile(values: number[], share: number): number {
  const sorted = values.toSorted((a, b) => a - b);
  return sorted[Math.min(sorted.length - 1, Math.floor(sorted.length * share))] ?? Number.NaN;
}

export const median = (values: number[]) => percentile(values, 0.5);

/** Formats to three significant digits, which is already more precise than a run on a shared machine. */
export const formatMeasurement = (value: number) =>
  value.toLocaleString("en-US", { maximumSignificantDigits: 3 });

export const formatRatio = (ratio: number) => `${formatMeasurement(ratio)}×`;

/** Checks correctness, because a timing counts only if the result was right. */
export function assertSameJson(what: string, actual: unknown, expected: unknown): void {
  const [got, wanted] = [actual, expected].map((value) => JSON.stringify(value));
  if (got !== wanted) throw new Error(`${what}: expected ${wanted}, got ${got}.`);
}

export const logProgress = (text: string) =>
  console.error(`${new Date().toISOString().slice(11, 19)}  ${text}`);
