// Joins the problems that fresh reads show with the findings that are stored. A finding may be dismissed,
// out of date or not opened yet, so the findings alone do not say what is wrong with an account.

import { detectAppProblems, isAboutAccess, isAboutExcess } from "~/model/app/problems";
import { detectDrift } from "~/model/drift";
import { isStuckNow, type Problem } from "~/model/findings";
import { isAllTimeGiven } from "~/model/paid-time";
import { isEstablished } from "~/reconcile/watched-app/compare";
import type { PersonSnapshot } from "./snapshot";

export type SourceName = "stripe" | "paidup" | "app";
type StoredFinding = PersonSnapshot["findings"][number];

/** `source` is the record that has to change. `finding` is open or dismissed, and null if none is stored. */
export type PersonProblem = Omit<Problem, "key"> & { source: SourceName; finding: StoredFinding | null };

type Detected = Problem & { source: SourceName };

const SOURCE_BY_ORIGIN = { facts: "stripe", drift: "paidup", app: "app", session: "app" } as const;

/** `ended` holds the open findings whose problem the fresh reads no longer show. */
export function listProblems(snapshot: PersonSnapshot): {
  problems: PersonProblem[];
  ended: StoredFinding[];
} {
  const detected = detectProblems(snapshot);
  const unrecorded = new Set(detected);
  const problems: PersonProblem[] = [];
  const ended: StoredFinding[] = [];

  for (const finding of snapshot.findings) {
    if (finding.origin === null || !finding.isOwn) continue;
    const source = SOURCE_BY_ORIGIN[finding.origin];
    const present =
      detected.find(({ key }) => key === finding.key) ??
      detected.find((problem) => problem.source === source && continues(finding, problem));
    // Paid time whose override was revoked is owed again, before a run opens its finding anew.
    if (finding.state === "resolved" && present?.evidence.timeToGive?.length) continue;
    if (present) unrecorded.delete(present);
    if (finding.state === "resolved" || !concernsAccount(finding, snapshot)) continue;

    if (present) {
      // The cause and the start come from the finding, and the present state from the fresh reads.
      const { why, events, suggestedAccount, noAccount } = finding.evidence;
      const cause = noAccount
        ? null
        : { cause: finding.cause, evidence: { why, events, suggestedAccount, ...present.evidence } };
      problems.push({ ...present, ...cause, since: finding.since, finding });
    } else if (!isSeenToBeOver(finding, snapshot)) problems.push({ ...finding, source, finding });
    else if (finding.state === "open") ended.push(finding);
  }

  // Without Stripe's own answer, a difference may only mean that a webhook is still on its way.
  for (const problem of snapshot.stripe.isFresh ? unrecorded : []) {
    const isCovered = (other: PersonProblem) => isAboutAccess(other) && continues(other, problem);
    const isGiven = isAllTimeGiven(problem.evidence);
    const mayBeBought =
      problem.source === "app" && problem.kind === "unpaid_access" && snapshot.stripe.forbidden.length > 0;
    if (!problems.some(isCovered) && !isGiven && !mayBeBought && problem.account === snapshot.settled.account)
      problems.push({ ...problem, finding: null });
  }
  return { problems: problems.sort((a, b) => rank(a) - rank(b)), ended };
}

const rank = ({ kind, evidence, finding }: PersonProblem) =>
  (isStuckNow(evidence) ? 0 : kind === "unreadable_row" ? 4 : 2) + Number(finding?.state === "dismissed");

/** One finding lasts while the account has too little, or too much, whatever its kind is at the moment. */
const continues = (earlier: Omit<Problem, "key">, problem: Problem) =>
  isAboutAccess(problem) &&
  (isAboutAccess(earlier) || earlier.evidence.awaitsApp !== undefined) &&
  (earlier.kind !== "field_mismatch" || problem.kind !== "field_mismatch") &&
  Boolean(earlier.evidence.stuck) === Boolean(problem.evidence.stuck);

/** The finding of an unlinked payer is shown with the account that it suggests. */
const concernsAccount = ({ account, evidence }: StoredFinding, snapshot: PersonSnapshot) =>
  account !== null || snapshot.account === null || evidence.suggestedAccount === snapshot.account;

/** The app comes first, because its row is what the customer really has. */
function detectProblems(snapshot: PersonSnapshot): Detected[] {
  const { settled, unlinked, catalog, now } = snapshot;
  const inStripe = [settled, ...unlinked].flatMap(({ problems }) => problems);
  const from = (source: SourceName, problems: Problem[]) =>
    problems.map((problem) => ({ ...problem, source }));
  if (snapshot.account === null) return from("stripe", inStripe);

  const { account, comparison, prices } = snapshot;
  // A customer who may be paying must not be said to have unpaid access.
  const mayBePaying = inStripe.some(({ kind }) =>
    ["unknown_price", "link_conflict", "unlinked_payer"].includes(kind),
  );
  const drift = detectDrift({ ...settled, account }, catalog, now);
  const inApp = canJudgeApp(snapshot) ? detectAppProblems(comparison, catalog, prices, now) : [];
  const mayHaveOtherPayer = snapshot.rival !== null || hasUnmatchedPayer(snapshot);
  const isCertain = (problem: Problem) =>
    isEstablished(problem, comparison) && !(mayHaveOtherPayer && isAboutExcess(problem));
  return [
    ...from("app", inApp.filter(isCertain)),
    ...from("paidup", drift && !(mayBePaying && drift.kind === "unpaid_access") ? [drift] : []),
    ...from("stripe", inStripe),
  ];
}

const canJudgeApp = (snapshot: PersonSnapshot) =>
  snapshot.account !== null &&
  snapshot.app !== undefined &&
  snapshot.appError === null &&
  !snapshot.comparison.hasDrift;

/** The unlinked payers who have the account's email, or whom its row names, and who pay for something. */
export const listUnlinkedPayers = ({ unlinked }: PersonSnapshot): string[] =>
  unlinked
    .filter(({ after, problems }) => after.sources.length + problems.length > 0)
    .flatMap(({ payers }) => payers);

/** Whether one of those payers is left out of the comparison with the app. */
const hasUnmatchedPayer = (snapshot: PersonSnapshot) =>
  listUnlinkedPayers(snapshot).some((payer) => !snapshot.comparison?.payers.includes(payer));

function isSeenToBeOver({ origin, kind, evidence }: StoredFinding, snapshot: PersonSnapshot): boolean {
  if (!snapshot.stripe.isFresh || origin === "session") return false;
  if (origin === "facts") return true;
  const isInDoubt = snapshot.settled.problems.some(
    (each) => each.kind === "unknown_price" || each.kind === "link_conflict",
  );
  if (isInDoubt || hasUnmatchedPayer(snapshot)) return false;
  if (origin === "drift") return true;
  const { comparison } = snapshot;
  if (!comparison || !canJudgeApp(snapshot) || evidence.doubt) return false;
  const isRowUnclear =
    comparison.row?.fields.unreadable !== undefined ||
    comparison.isAmbiguous ||
    comparison.overruled.length > 0;
  return kind === "unreadable_row" || !isRowUnclear;
}
