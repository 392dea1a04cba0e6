export type Group = "totals" | "situations" | "chaos" | "rules";

/** How often each thing happened, so that a check which never fires will show. */
export class Tally {
  readonly counts: Record<Group, Record<string, number>> = {
    totals: {},
    situations: {},
    chaos: {},
    rules: {},
  };

  add(group: Group, name: string, count = 1): void {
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
