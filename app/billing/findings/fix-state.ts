// Records how a finding's fix is going. One request for a fix is in force at a time, so that a fix which was
// canceled, replaced or dismissed cannot happen later.

import { isAboutAccess } from "~/model/app/problems";
import type { AuditInput } from "~/platform/audit/trail";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { newId } from "~db/ids";
import { type Finding, type FixProgress, fixColumns, withdrawnRequest } from "./findings";

/** A job that 0.1.0 queued has no `request`. */
export type FixRequestRef = { finding: string; request?: string };

function updateRequested(tx: Sql, { finding, request }: FixRequestRef) {
  const update = tx.updateTable("findings").where("id", "=", finding);
  return request ? update.where("fix_request", "=", request) : update.where("fix_request", "is", null);
}

export const isInForce = ({ state, fixRequest }: Finding, { request }: FixRequestRef) =>
  state !== "dismissed" && fixRequest === (request ?? null);

/** Replaces any earlier request, and returns the new one's id. */
export async function recordFixesPending(tx: Sql, ids: string[]): Promise<string> {
  const request = newId("fix");
  const pending = tx
    .updateTable("findings")
    .set({ ...fixColumns({ state: "pending" }), fix_request: request, fix_basis: null, held_at: null })
    .where("state", "=", "open");
  await inChunks(ids, (chunk) => pending.where("id", "in", chunk).execute());
  return request;
}

/** Does nothing unless the finding is open and the request is still in force. */
export async function recordFixProgress(tx: Sql, ref: FixRequestRef, progress: FixProgress): Promise<void> {
  await updateRequested(tx, ref).where("state", "=", "open").set(fixColumns(progress)).execute();
}

/** Call this before a fix changes anything. From then on it cannot be canceled. Returns false if it must stop. */
export async function markApplying(tx: Sql, ref: FixRequestRef): Promise<boolean> {
  const inForce = await updateRequested(tx, ref)
    .where("state", "!=", "dismissed")
    .set(({ eb }) => ({
      fix_state: eb
        .case()
        .when("state", "=", "open")
        .then("applying" as const)
        .end(),
      fix_retry_at: null,
    }))
    .returning("id")
    .executeTakeFirst();
  return inForce !== undefined;
}

export async function markCanceled(tx: Sql, id: string, note: string): Promise<void> {
  await tx
    .updateTable("findings")
    .set({ ...fixColumns({ state: "canceled", note }), ...withdrawnRequest() })
    .where("id", "=", id)
    .execute();
}

export async function recordFixBasis(tx: Sql, id: string, basis: string): Promise<void> {
  await tx.updateTable("findings").set({ fix_basis: basis }).where("id", "=", id).execute();
}

export type FixSubject = Pick<
  Finding,
  "id" | "account" | "kind" | "expected" | "actual" | "field" | "expectedValue" | "actualValue"
>;

export function describeFixRequest(
  finding: FixSubject,
  actor: string,
  at: number,
  linkedTo: string | null = null,
): AuditInput {
  const { id, kind, expected, actual, field, expectedValue, actualValue } = finding;
  // An unreadable cell may hold personal details, which the audit trail must not.
  const values = field !== null && isAboutAccess(finding) && { field, expectedValue, actualValue };
  const details = { kind, expected, actual, ...values, linkedTo };
  const account = linkedTo ?? finding.account;
  return { at, actor, action: "finding.fix_requested", account, subject: id, details };
}

const updateOpenAppFindings = (tx: Sql) =>
  tx.updateTable("findings").where("origin", "=", "app").where("state", "=", "open");

export async function markRelayed(tx: Sql, id: string, note: string): Promise<void> {
  const summary =
    "PaidUp is passing the change on to your app. If the app is down, it keeps trying for three days, unless you abandon the message under Sent messages.";
  await updateOpenAppFindings(tx)
    .where("id", "=", id)
    .set(fixColumns({ state: "relayed", note, summary }))
    .execute();
}

export async function markRelayIneffective(tx: Sql, accounts: string[]): Promise<void> {
  const note = "The fix had no effect: events were sent to the app's handler, and its row is still wrong.";
  const summary = "The fix had no effect. Your app was sent the change, but did not update the account.";
  await updateOpenAppFindings(tx)
    .where("account_id", "in", accounts)
    .where("fix_state", "=", "relayed")
    .set(fixColumns({ state: "no_effect", note, summary }))
    .execute();
}
