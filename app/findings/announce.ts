import { announce } from "~/platform/outbox/publish";
import { type FindingFields, findingEvent } from "~/platform/outbox/payloads";
import type { Sql } from "~db/database";

export function announceFindings(
  tx: Sql,
  what: "opened" | "resolved" | "dismissed",
  findings: FindingFields[],
  now: number,
): Promise<void> {
  return announce(tx, now, findings, (finding) => findingEvent(`finding.${what}`, finding));
}
