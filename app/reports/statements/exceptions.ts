// The findings that were open at any time in the month, as they stood at its end. A finding's message may
// name a customer, so it is left out.
import { sql } from "kysely";
import { type Finding, type FindingRecord, toFinding } from "~/billing/findings/findings";
import { compareText, distinct, groupBy } from "~/model/collections";
import { toIso } from "~/model/time";
import { listAudit, listAuditBySubjects } from "~/platform/audit/trail";
import { iterateAllRows, MAX_PAGE_SIZE, pageOfQuery } from "~db/paging";
import { type Customer, type StatementContext, toCustomer } from "./context";
import { listMonthIntervals, type MonthInterval, sumInMonth } from "./leaks";
import { loadRedactor } from "./redact";
import type { StatementException } from "./schema";

/** A customer who had none of their plan from `since` until the month ended, or until they left at `until`. */
export type WithheldAccess = Customer & {
  since: number;
  until: number;
  startUnknown?: true;
  /** Nothing shows whether the app kept them out for that long. */
  isInDoubt: boolean;
  reason: "locked_out" | "no_account" | "unknown_price";
};

export async function listExceptions(context: StatementContext) {
  const { db, from, last } = context;
  const intervalsOf = groupBy(
    await listMonthIntervals(context, sql`finding_id is not null`),
    ({ finding }) => finding,
  );
  const undone = await loadUndoneDismissals(context);
  const query = db
    .selectFrom("findings")
    .selectAll()
    .where((is) =>
      is.or([
        is("closed_at", "is", null),
        is("closed_at", ">=", from),
        is("state", "=", "dismissed").and("live_key", "is not", null),
      ]),
    );

  const exceptions: StatementException[] = [];
  const withheld: WithheldAccess[] = [];
  let cursor: string | null = null;
  do {
    const page: { data: FindingRecord[]; next: string | null } = await pageOfQuery(query, {
      limit: MAX_PAGE_SIZE,
      cursor,
    });
    const begun = page.data
      .filter(({ id, since, opened_at }) => Math.min(since, opened_at) <= last || intervalsOf.has(id))
      .map(toFinding)
      .map((finding) => {
        const closed =
          finding.closed && finding.closed.at <= last ? { ...finding.closed, state: finding.state } : null;
        return { ...finding, closed: closed ?? undone.get(finding.id) ?? null };
      });
    for (const finding of begun) {
      const goesOn = finding.canReopen || undone.has(finding.id);
      withheld.push(...toWithheld(context, finding, intervalsOf.get(finding.id) ?? [], goesOn));
    }
    const findings = begun.filter(({ closed }) => !closed || closed.at >= from);
    const redact = await loadRedactor(
      context,
      findings.filter(({ closed }) => closed && closed.by !== "system"),
    );

    for (const finding of findings) {
      const { id, kind, field, cause, since, closed, evidence, account, payer } = finding;
      const intervals = intervalsOf.get(id) ?? [];
      const ending = intervals.at(-1)?.ending ?? null;
      const isTyped = closed?.state === "dismissed" && closed.by !== "system";
      exceptions.push({
        id,
        kind,
        field,
        cause,
        ...toCustomer(account, payer),
        began: evidence.startUnknown ? null : toIso(since),
        found: toIso(finding.openedAt),
        state: closed?.state ?? "open",
        closed: toIso(closed?.at ?? null),
        closedBy: closed && redact.actor(closed.by, finding),
        note: closed?.note && isTyped ? redact.text(closed.note, finding) : (closed?.note ?? null),
        ending: ending === "changed" ? null : ending,
        counted: intervals.length > 0,
        inMonth: sumInMonth(intervals),
        monthly: intervals.findLast(({ monthly }) => monthly !== null)?.monthly ?? finding.monthly,
        amount: finding.amount,
      });
    }
    cursor = page.next;
    await new Promise(setImmediate);
  } while (cursor !== null);

  exceptions.reverse().sort((a, b) => compareText(a.began ?? a.found, b.began ?? b.found));
  return { exceptions, withheld };
}

type FindingAtEnd = Pick<Finding, "account" | "payer" | "kind" | "since" | "evidence"> & {
  closed: { state: Finding["state"]; at: number } | null;
};

/** A dismissal gives nobody access. `goesOn` says that the dismissed problem was still there after the month. */
function toWithheld(
  { from }: StatementContext,
  { account, payer, kind, since, evidence, closed }: FindingAtEnd,
  intervals: MonthInterval[],
  goesOn: boolean,
): WithheldAccess[] {
  const reason = kind === "unlinked_payer" || evidence.noAccount ? "no_account" : kind;
  if (reason !== "locked_out" && reason !== "no_account" && reason !== "unknown_price") return [];
  const lack = { account, payer, since, reason, startUnknown: evidence.startUnknown } as const;

  // The ledger leaves out a lockout that was only in PaidUp's record, if the app goes by its own rows.
  const isUnproven = reason === "locked_out" && !evidence.inApp && intervals.length === 0;
  if (!closed || (closed.state === "dismissed" && goesOn))
    return [{ ...lack, until: Infinity, isInDoubt: isUnproven }];
  if (intervals.at(-1)?.ending === "lost") return [{ ...lack, until: closed.at, isInDoubt: false }];
  // PaidUp notes that a dismissed problem in the app has ended, but not when.
  const mayHaveLasted = closed.state === "dismissed" && closed.at >= from && evidence.inApp;
  return mayHaveLasted ? [{ ...lack, until: Infinity, isInDoubt: true }] : [];
}

/** Reopening clears a finding's closure, so a dismissal that stood at the month's end is read from the trail. */
async function loadUndoneDismissals({ db, last }: StatementContext) {
  const reopened = [];
  const filter = { action: "finding.reopened", start: last + 1 };
  for await (const { subject } of iterateAllRows((page) => listAudit(db, filter, page)))
    reopened.push(subject);
  const decisions = (await listAuditBySubjects(db, distinct(reopened)))
    .filter(
      ({ action, at }) =>
        ["finding.dismissed", "finding.reopened"].includes(action) && Date.parse(at) <= last,
    )
    .sort((a, b) => a.seq - b.seq);
  return new Map(
    decisions.map(({ subject, action, at, actor, details }) => [
      subject,
      action === "finding.dismissed"
        ? { state: "dismissed" as const, at: Date.parse(at), by: actor, note: String(details.reason) }
        : null,
    ]),
  );
}
