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
  /** The entitlement's version that the session holds. Null once the session has been ended. */
  sessionVersion: number | null;
};

export type Playground = {
  /** The part of the sample app that sells and enforces through the SDK. */
  storefrontUrl: string;
  fault(): AppFault;
  setFault(fault: AppFault): void;
  /** A new user signs in to the sample app and pays for Pro. Returns their id. */
  pay(): Promise<string>;
  signInAgain(id: string): Promise<void>;
  /** The last user who paid through `pay`, who opens a page of the app. */
  latest(): Promise<(SampleUser & { paidAt: number }) | null>;
};
