// The findings and the leak that an account had at a past time.
import { type FindingView, listFindingsForAccount } from "~/billing/findings/list";
import { isAboutPlan } from "~/model/app/problems";
import type { FindingKind } from "~/model/findings";
import { GROUP_OF_LEAK } from "~/model/leaks/kinds";
import { toMoney } from "~/model/money";
import { LEAK_GROUP_LABELS, LEAK_LABELS } from "~/reports/leaks/labels";
import type { Sql } from "~db/database";

/** These say nothing on whether the account had what was paid for. */
const NOT_ABOUT_ACCESS: FindingKind[] = [
  "double_billed",
  "link_conflict",
  "unknown_customer",
  "unreadable_row",
];

export type PastFinding = ReturnType<typeof toPastFinding>;

/** `recordedPlan` is the plan in PaidUp's own record at that time. */
export async function listPastFindings(
  db: Sql,
  account: string,
  payers: string[],
  at: number,
  recordedPlan: string | undefined,
): Promise<PastFinding[]> {
  const findings = await listFindingsForAccount(db, account, payers, at);
  return findings
    .filter((finding) => (finding.account ?? account) === account)
    .map((finding) => toPastFinding(finding, at, recordedPlan));
}

function toPastFinding(finding: FindingView, at: number, recordedPlan: string | undefined) {
  const { id, kind, state, message, since, openedAt, closed, evidence, expected, actual } = finding;
  // The problem of a dismissed finding goes on. PaidUp notes that it has ended, but not when.
  const mayHaveEnded = closed !== null && closed.at <= at && !finding.canReopen;
  // A finding about PaidUp's own record stays open after that is right, until the app has been read.
  const awaitedApp =
    !evidence.inApp && isAboutPlan(finding) && recordedPlan === expected && expected !== actual;
  const isDifference =
    !mayHaveEnded && !awaitedApp && !NOT_ABOUT_ACCESS.includes(kind) && (evidence.lockoutAt ?? at) <= at;
  return {
    ...{ id, kind, state, message, since, openedAt, closed, mayHaveEnded, isDifference },
    startUnknown: evidence.startUnknown ?? false,
    inApp: evidence.inApp ?? false,
    /** The plan in the app. Null if the finding does not name it, or if that plan had run out there. */
    appPlan: isDifference && evidence.inApp && isAboutPlan(finding) && !finding.field ? actual : null,
  };
}

export type PastLeak = NonNullable<Awaited<ReturnType<typeof findPastLeak>>>;

/** Returns what the Leaks page counts for the account at that time. */
export async function findPastLeak(db: Sql, account: string, payers: string[], at: number) {
  const row = await db
    .selectFrom("leaks")
    .select(["kind", "what", "amount", "currency", "started_at", "ended_at"])
    .where((is) =>
      is.or([
        is("account_id", "=", account),
        ...payers.map((payer) => is("payer", "=", payer).and("account_id", "is", null)),
      ]),
    )
    .where("started_at", "<=", at)
    .where((is) => is("ended_at", "is", null).or("ended_at", ">", at))
    .orderBy("seq", "desc")
    .limit(1)
    .executeTakeFirst();
  if (!row) return null;
  const { kind, what, started_at: start, ended_at: end } = row;
  return {
    ...{ kind, what, start, end },
    name: `${LEAK_GROUP_LABELS[GROUP_OF_LEAK[kind]].name}: ${LEAK_LABELS[kind].name}`,
    monthly: toMoney(row.amount, row.currency),
  };
}
