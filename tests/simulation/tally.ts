export type SimTallyGroup = "totals" | "situations" | "faults" | "rules" | "leaks";

/** Counts how often each situation, fault and rule occurred, to reveal checks that are never exercised. */
export class SimTally {
  readonly counts: Record<SimTallyGroup, Record<string, number>> = {
    totals: {},
    situations: {},
    faults: {},
    rules: {},
    leaks: {},
  };

  add(group: SimTallyGroup, name: string, count = 1): void {
    this.counts[group][name] = (this.counts[group][name] ?? 0) + count;
  }

  toString(): string {
    const row = ([name, count]: [string, number]) => `${count.toLocaleString("en-US").padStart(11)}  ${name}`;
    return Object.entries(this.counts)
      .map(([group, counts]) => {
        const sorted = Object.entries(counts).sort(([a], [b]) => a.localeCompare(b, "en"));
        return [`${group}:`, ...sorted.map(row)].join("\n");
      })
      .join("\n\n");
  }
}
