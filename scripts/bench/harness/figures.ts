/** One line of the table. `met` is null where there is no target. */
export type Result = {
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

/** Three significant digits, which is more than a run on a shared machine can vouch for. */
export const figure = (value: number) => value.toLocaleString("en-US", { maximumSignificantDigits: 3 });

export const times = (ratio: number) => `${figure(ratio)}×`;

/** A fast wrong answer is no result. */
export function mustEqual(what: string, actual: unknown, expected: unknown): void {
  const [got, wanted] = [actual, expected].map((value) => JSON.stringify(value));
  if (got !== wanted) throw new Error(`${what}: expected ${wanted}, got ${got}.`);
}

export const note = (text: string) => console.error(`${new Date().toISOString().slice(11, 19)}  ${text}`);
