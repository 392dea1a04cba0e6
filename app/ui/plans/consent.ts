// The checkbox by which an admin agrees to a loss. Its name holds the number of accounts that they were shown.

export const toConsentField = (losing: number) => `takeFrom${losing}`;

export function parseConsentField(name: string): number | undefined {
  const [, count] = /^takeFrom(\d+)$/.exec(name) ?? [];
  return count === undefined ? undefined : Number(count);
}
