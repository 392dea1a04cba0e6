/**
 * What PaidUp has acknowledged and what was really paid. It is tracked outside PaidUp, to verify PaidUp's
 * database against.
 */
export type ExpectedState = {
  /** How many 200s each event got. */
  events: Map<string, number>;
  accounts: Map<string, ExpectedAccount>;
  /** The ids of the overrides that were acknowledged with a 201. */
  overrides: Set<string>;
};

export type ExpectedAccount = {
  payments: number;
  /** The subscriptions that have not been canceled. */
  subscriptions: string[];
  everCanceled: boolean;
  /** The amount of each spend that got a 200, by key. */
  spends: Map<string, number>;
};

export const newExpectedState = (): ExpectedState => ({
  events: new Map(),
  accounts: new Map(),
  overrides: new Set(),
});
