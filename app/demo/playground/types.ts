// The controls that the playground page uses to inject faults into the sample app. Only the demo provides
// them.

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
  /** The plan in the user's database row. */
  plan: string;
  /** The plan that the signed-in user sees. */
  sessionPlan: string;
  /** The entitlement version that the session holds. Null once the session has ended. */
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
  /** Opens a page of the app as the last user who paid through `pay`, and returns that user. */
  latest(): Promise<(SampleUser & { paidAt: number }) | null>;
};
