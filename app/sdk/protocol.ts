// What the SDK and the server say to each other, beyond the routes that any program uses.
import { CHECK_REASONS, type Menu } from "~/model/check";
import type { Standing } from "~/model/entitlement";
import { SECOND } from "~/model/time";

/** The stream is never silent for longer than this. */
export const HEARTBEAT_MS = 5 * SECOND;

/** `revision` rises with each catalog that is put in force. */
export type RevisedMenu = Menu & { revision: number };

/** All that a check needs. `entitlement` is null for an unknown account, and `now` is the server's time. */
export type Snapshot = {
  entitlement: { standing: Standing; version: number } | null;
  menu: RevisedMenu;
  now: number;
};

export type VersionChange = { account: string; version: number };

/** The first message says that every later change will be told. One with only `now` is a heartbeat. */
export type StreamMessage = { now: number; menu?: RevisedMenu; changes?: VersionChange[] };

/** `unavailable` is the SDK's own, for when PaidUp could not be asked. */
export const DECISION_REASONS = [...CHECK_REASONS, "unavailable"] as const;
export type DecisionReason = (typeof DECISION_REASONS)[number];

export type Decision = {
  account: string;
  feature: string;
  allowed: boolean;
  reason: DecisionReason;
  version: number | null;
  at: number;
  requestId?: string;
  stale?: boolean;
  /** In shadow mode, the app's own answer. */
  appAllowed?: boolean;
};

export type Action = VersionChange & { at: number };
export type ShadowTally = { feature: string; compared: number; differed: number };

/** One that is sent again under the same `key` counts once. Its times are the client's, which also sends `sentAt`. */
export type Report = { key: string; decisions: Decision[]; actions: Action[]; shadow: ShadowTally[] };

export const MAX_REPORT_ITEMS = 500;
export const MAX_REPORTED_COUNT = 1_000_000_000;
export const MAX_REPORTED_TEXT_LENGTH = 255;
