// The findings that were open at any time in the month, as they stood at its end. A finding's message may
// name a customer, so it is left out.
import { sql } from "kysely";
import { type FindingRecord, toFinding } from "~/billing/findings/findings";
import { compareText, distinct, groupBy } from "~/model/collections";
import { toIso } from "~/model/time";
import { listAudit, listAuditBySubjects } from "~/platform/audit/trail";
import { iterateAllRows, MAX_PAGE_SIZE, pageOfQuery } from "~db/paging";
import { type Customer, type StatementContext, toCustomer } from "./context";
import { listMonthIntervals, sumInMonth } from "./leaks";
import { loadRedactor } from "./redact";
import type { StatementException } from "./schema";

/** A customer who had none of their plan from `since` until the month ended or they left. */
export type WithheldAccess = Customer & {
  since: number;
  startUnknown?: true;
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
    .where((is) => is("closed_at", "is", null).or("closed_at", ">=", from));

  const exceptions: StatementException[] = [];
  const withheld: WithheldAccess[] = [];
  let cursor: string | null = null;
  do {
    const page: { data: FindingRecord[]; next: string | null } = await pageOfQuery(query, {
      limit: MAX_PAGE_SIZE,
      cursor,
    });
    const findings = page.data
      .filter(({ id, since, opened_at }) => Math.min(since, opened_at) <= last || intervalsOf.has(id))
      .map(toFinding)
      .map((finding) => {
        const closed =
          finding.closed && finding.closed.at <= last ? { ...finding.closed, state: finding.state } : null;
        return { ...finding, closed: closed ?? undone.get(finding.id) ?? null };
      })
      .filter(({ closed }) => !closed || closed.at >= from);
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
        ...{ id, kind, field, cause, ...toCustomer(account, payer) },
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

      const lacksAccount = kind === "unlinked_payer" || evidence.noAccount;
      const reason = lacksAccount ? "no_account" : kind;
      const lasted = !closed || ending === "lost";
      if (lasted && (reason === "locked_out" || reason === "no_account" || reason === "unknown_price"))
        withheld.push({ account, payer, since, reason, startUnknown: evidence.startUnknown });
    }
    cursor = page.next;
    await new Promise(setImmediate);
  } while (cursor !== null);

  exceptions.reverse().sort((a, b) => compareText(a.began ?? a.found, b.began ?? b.found));
  return { exceptions, withheld };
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
