import type { AlertKind, AlertNotice, AlertSilence } from "~/platform/outbox/notice";
import type { Services } from "~/platform/services";

/** The current state of one incident. */
export type AlertIncident = AlertNotice & {
  kind: AlertKind;
  /** Distinguishes incidents of the same kind. */
  about?: string;
  /** When the incident last gained a customer, event or override. */
  grewAt?: number;
  /** How many of them it has. */
  cases?: number;
  /** The ids of its findings, if they can move to another incident. */
  findings?: string[];
};

export type AlertRule = (services: Services) => Promise<AlertIncident[]>;

/**
 * What is left of an incident that its rule no longer reports. Only null means that it is over. It is `pending`
 * while the rule waits to report it, and `replaced` if another alert does.
 */
export type Remainder = "pending" | "replaced" | AlertSilence | null;

export type RemainderCheck = (
  services: Services,
  alert: { about: string; raisedAt: number; findings: string[] },
) => Promise<Remainder>;

/** How many of its findings an alert keeps track of. */
export const MAX_ALERT_FINDINGS = 500;

export const MAX_ALERT_EXAMPLES = 5;

export function formatBulletList(examples: string[], total: number): string[] {
  const more = total - examples.length;
  return [...examples.map((example) => `• ${example}`), ...(more > 0 ? [`…and ${more} more.`] : [])];
}
