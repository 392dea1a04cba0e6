/**
 * Chooses the parts that only some seeds have, to keep the mean seed quick. They follow from the seed's number,
 * so a test can pick a seed that has them. The divisors share no factor, so every combination occurs.
 */
export const variantOf = (seed: number) =>
  ({
    watchesApp: seed % 10 < 3,
    storesFields: seed % 13 > 5,
    autoFix: seed % 3 === 0 ? "none" : seed % 3 === 1 ? "grants" : "all",
    tripsBrake: seed % 7 === 0,
    editsCatalog: seed % 11 < 4,
    givesAway: seed % 17 > 10,
    archives: seed % 19 > 16,
  }) as const;

export type SimVariant = ReturnType<typeof variantOf>;
