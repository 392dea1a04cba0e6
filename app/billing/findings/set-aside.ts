// Dismisses and snoozes findings, one or several at a time. Neither changes anybody's access.
import { z } from "zod";
import { updateLeaksOfFindings } from "~/billing/leaks/update";
import { loadSettleContext } from "~/billing/settle/load";
import { toIso } from "~/model/time";
import { recordAudit } from "~/platform/audit/trail";
import { AppError } from "~/platform/errors";
import type { Services } from "~/platform/services";
import { parseInput, reasonText } from "~/platform/validation";
import type { Sql } from "~db/database";
import { closeByDecision, type Finding, getFinding, getOpenFinding } from "./findings";
import { changedError, findSkipReason, type ShownFinding, type SkipReason } from "./shown";

export const dismissalInput = z.object({ reason: reasonText });
const snoozeInput = z.object({ reason: reasonText, until: z.int("must be a time") });

type Decision = (tx: Sql, findings: Finding[], at: number) => Promise<void>;

function toDismissal(services: Services, input: unknown, actor: string): Decision {
  const { reason } = parseInput(dismissalInput, input);
  return async (tx, findings, at) => {
    for (const { id, kind, account } of findings) {
      await closeByDecision(tx, id, { state: "dismissed", by: actor, note: reason, at });
      const details = { kind, reason };
      await recordAudit(tx, { at, actor, action: "finding.dismissed", account, subject: id, details });
    }
    await updateLeaksOfFindings(tx, await loadSettleContext(tx, services), findings);
  };
}

function toSnooze({ clock }: Services, input: unknown, actor: string): Decision {
  const { reason, until } = parseInput(snoozeInput, input);
  if (until <= clock.now()) throw new AppError("invalid", "until must be in the future.", "until");
  return async (tx, findings, at) => {
    for (const { id, kind, account } of findings) {
      await setSnooze(tx, id, until, reason);
      const details = { kind, reason, until: toIso(until) };
      await recordAudit(tx, { at, actor, action: "finding.snoozed", account, subject: id, details });
    }
  };
}

const setSnooze = (tx: Sql, id: string, until: number | null, reason: string | null) =>
  tx
    .updateTable("findings")
    .set({ snoozed_until: until, snooze_reason: reason })
    .where("id", "=", id)
    .execute();

function decideOne({ db, clock }: Services, { id, shown }: ShownFinding, decide: Decision): Promise<Finding> {
  return db.write(async (tx) => {
    const finding = await getOpenFinding(tx, id);
    if (findSkipReason(finding, shown)) throw changedError(finding);
    await decide(tx, [finding], clock.now());
    return getFinding(tx, id);
  }, "exclusive");
}

/** Returns, in order, why each finding was skipped, or null if it was not. */
function decideEach({ db, clock }: Services, findings: ShownFinding[], decide: Decision) {
  return db.write(async (tx) => {
    const skipped: (SkipReason | null)[] = [];
    const decided = new Map<string, Finding>();
    for (const { id, shown } of findings) {
      const finding = await getFinding(tx, id);
      const reason = findSkipReason(finding, shown);
      if (!reason) decided.set(id, finding);
      skipped.push(reason);
    }
    await decide(tx, [...decided.values()], clock.now());
    return skipped;
  }, "exclusive");
}

export async function dismissFinding(
  services: Services,
  id: string,
  input: unknown,
  actor: string,
  shown?: string,
) {
  return decideOne(services, { id, shown }, toDismissal(services, input, actor));
}

export async function dismissFindings(
  services: Services,
  findings: ShownFinding[],
  input: unknown,
  actor: string,
) {
  return decideEach(services, findings, toDismissal(services, input, actor));
}

/** Hides a finding from the queue for a while. It stays open, so it still counts and can still close. */
export async function snoozeFinding(
  services: Services,
  id: string,
  input: unknown,
  actor: string,
  shown?: string,
) {
  await decideOne(services, { id, shown }, toSnooze(services, input, actor));
}

export async function snoozeFindings(
  services: Services,
  findings: ShownFinding[],
  input: unknown,
  actor: string,
) {
  return decideEach(services, findings, toSnooze(services, input, actor));
}

export async function unsnoozeFinding(services: Services, id: string, actor: string): Promise<void> {
  await decideOne(services, { id }, async (tx, [finding], at) => {
    await setSnooze(tx, id, null, null);
    await recordAudit(tx, { at, actor, action: "finding.woken", account: finding?.account, subject: id });
  });
}
