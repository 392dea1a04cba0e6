// The messages between the SDK and the server, apart from the general-purpose API routes.
import { CHECK_REASONS, type FeatureCatalog } from "~/model/check";
import type { StoredEntitlement } from "~/model/entitlement";
import { SECOND } from "~/model/time";

/** The longest gap between two messages on the stream. */
export const HEARTBEAT_MS = 5 * SECOND;

/** `revision` increases each time a catalog is activated. */
export type VersionedFeatureCatalog = FeatureCatalog & { revision: number };

/** All that a check needs. `entitlement` is null for an unknown account, and `now` is the server's time. */
export type EntitlementSnapshot = {
  entitlement: { standing: StoredEntitlement; version: number } | null;
  menu: VersionedFeatureCatalog;
  now: number;
};

export type VersionChange = { account: string; version: number };

/** The first message confirms that later changes will be streamed. One with only `now` is a heartbeat. */
export type StreamMessage = { now: number; menu?: VersionedFeatureCatalog; changes?: VersionChange[] };

/** Only the SDK uses `unavailable`, when it cannot reach PaidUp. */
export const DECISION_REASONS = [...CHECK_REASONS, "unavailable"] as const;
export type DecisionReason = (typeof DECISION_REASONS)[number];

export type ReportedDecision = {
  account: string;
  feature: string;
  allowed: boolean;
  reason: DecisionReason;
  version: number | null;
  at: number;
  requestId?: string;
  stale?: boolean;
  /** In shadow mode, the result of the app's own check. */
  appAllowed?: boolean;
};

export type ReportedAction = VersionChange & { at: number };
export type ShadowTally = { feature: string; compared: number; differed: number };

/** A report resent with the same `key` counts once. Its times and `sentAt` are on the client's clock. */
export type SdkReport = {
  key: string;
  decisions: ReportedDecision[];
  actions: ReportedAction[];
  shadow: ShadowTally[];
};

export const MAX_REPORT_ITEMS = 500;
export const MAX_REPORTED_COUNT = 1_000_000_000;
export const MAX_REPORTED_TEXT_LENGTH = 255;
