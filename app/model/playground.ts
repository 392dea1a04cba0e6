// What the demo lends to its page for breaking the sample app. Nothing else provides one.

export const APP_FAULTS = [
  "none",
  "unreachable",
  "wrong_secret",
  "crashes",
  "silent",
  "stale_session",
] as const;
export type AppFault = (typeof APP_FAULTS)[number];

export type SampleUser = {
  id: string;
  email: string;
  /** In its row. */
  plan: string;
  /** What the signed-in user sees. */
  sessionPlan: string;
};

export type Playground = {
  fault(): AppFault;
  setFault(fault: AppFault): void;
  /** A new user signs in to the sample app and pays for Pro. Returns their id. */
  pay(): string;
  signInAgain(id: string): void;
  /** The last user who paid through `pay`. */
  latest(): (SampleUser & { paidAt: number }) | null;
};
