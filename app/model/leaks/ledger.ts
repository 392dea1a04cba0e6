// Brings one account's intervals up to a snapshot. It only adds intervals and ends the open one.
import { DAY } from "../time";
import { chooseLeak, mergeByKind, toCandidate } from "./candidates";
import { computeCollected, judgeEnding } from "./endings";
import { listGivenAway } from "./given-away";
import { LEAK_CAUSES, LEAK_KINDS, type LeakInterval } from "./kinds";
import { isOpenAt, type LeakCandidate, type LeakFinding, type LeakSnapshot } from "./snapshot";

/** Returns the intervals in their order, followed by any new ones. An unchanged interval stays the same object. */
export function advanceLedger(stored: LeakInterval[], snapshot: LeakSnapshot): LeakInterval[] {
  const open = stored.filter(({ end }) => end === null);
  // One interval stands for all the findings of a payer with no account, and names only the largest.
  const isCounted = ({ id, account }: LeakFinding) =>
    open.some((interval) => interval.finding === id || (account === null && snapshot.account === null));
  const findings = snapshot.findings.filter(
    (finding) =>
      (finding.proof === "established" || (finding.proof === "pending" && isCounted(finding))) &&
      !hasMovedToUnknownPrice(finding, snapshot),
  );
  const keptCurrency = open.find(({ kind }) => kind === "overrides" || kind === "exempt")?.monthly?.currency;
  const candidates = mergeByKind([
    ...findings.filter((each) => isOpenAt(each, snapshot.at)).flatMap((each) => toCandidate(each, snapshot)),
    ...listGivenAway(snapshot, keptCurrency ?? null),
  ]);
  const leak = chooseLeak(candidates);
  const continued = leak && open.find((interval) => isSameLeak(interval, leak, snapshot));

  let intervals = stored.map((interval) => {
    const diagnosed = withCause(interval, snapshot);
    return interval.end === null && interval !== continued
      ? close(diagnosed, snapshot, candidates)
      : diagnosed;
  });
  for (const late of listFoundLate(findings, stored, snapshot))
    intervals = [...intervals, ...fillPast(late, intervals, snapshot, candidates, leak)];
  if (!leak || continued || intervals.some(({ end }) => end === null)) return intervals;
  return [...intervals, buildInterval(leak, snapshot.at, intervals, snapshot)];
}

/** A lockout that can no longer be checked keeps its old amount, and the unknown price has the present one. */
function hasMovedToUnknownPrice({ evidence }: LeakFinding, { findings, at }: LeakSnapshot): boolean {
  if (!evidence.doubt || !evidence.stuck) return false;
  return findings.some(
    (other) =>
      other.kind === "unknown_price" &&
      !other.evidence.doubt &&
      isOpenAt(other, at) &&
      other.evidence.objects?.some((id) => evidence.objects?.includes(id)),
  );
}

function isSameLeak(
  interval: LeakInterval,
  { kind, monthly, finding }: LeakCandidate,
  { account }: LeakSnapshot,
) {
  return (
    interval.kind === kind &&
    interval.account === account &&
    interval.finding === (finding?.id ?? null) &&
    interval.monthly?.amount === monthly?.amount &&
    interval.monthly?.currency === monthly?.currency
  );
}

const causeOf = ({ kind, cause }: LeakFinding) => LEAK_CAUSES.find((each) => each === kind) ?? cause;

/** A cause is often diagnosed after its finding has opened. */
function withCause(interval: LeakInterval, { findings }: LeakSnapshot): LeakInterval {
  const finding = interval.cause === "unknown" && findings.find(({ id }) => id === interval.finding);
  return finding && causeOf(finding) !== "unknown" ? { ...interval, cause: causeOf(finding) } : interval;
}

function close(interval: LeakInterval, snapshot: LeakSnapshot, candidates: LeakCandidate[]): LeakInterval {
  const { closedAt = null } = snapshot.findings.find(({ id }) => id === interval.finding) ?? {};
  const end = Math.max(interval.start, Math.min(snapshot.at, closedAt ?? Infinity));
  return { ...interval, end, ...judgeEnding(interval, snapshot, candidates) };
}

function buildInterval(
  { finding, ...leak }: LeakCandidate,
  start: number,
  earlier: LeakInterval[],
  snapshot: LeakSnapshot,
): LeakInterval {
  const ofKind = earlier.filter(({ kind }) => kind === leak.kind);
  const previous = ofKind.findLast(({ end, ending }) => end === start && ending === "changed");
  // One problem can close as one finding and go on as another, and was then detected only once.
  const isFirst =
    finding && !ofKind.some((each) => each.finding === finding.id || (each.end ?? start) > finding.since);
  const isMeasured = isFirst && !finding.evidence.startUnknown && finding.since >= snapshot.installedAt;
  return {
    ...leak,
    account: snapshot.account,
    cause: finding && causeOf(finding),
    finding: finding?.id ?? null,
    since: previous?.since ?? Math.min(start, finding?.since ?? start),
    foundAt: finding?.openedAt ?? null,
    detectMs: isMeasured ? Math.max(0, finding.openedAt - finding.since) : null,
    collected: computeCollected(snapshot).total,
    start,
    end: null,
    ending: null,
    recovered: 0,
  };
}

/** The leaks that began before they could be recorded, most serious first. A run repairs some as it finds them. */
function listFoundLate(
  findings: LeakFinding[],
  stored: LeakInterval[],
  snapshot: LeakSnapshot,
): LeakCandidate[] {
  const { at } = snapshot;
  const isNew = (finding: LeakFinding) =>
    finding.closedAt === null
      ? finding.since < at && (finding.origin !== "facts" || finding.openedAt >= at || finding.evidence.stuck)
      : finding.origin === "drift" && finding.openedAt === at && finding.closedAt === at;
  return findings
    .filter((finding) => isNew(finding) && !stored.some((interval) => interval.finding === finding.id))
    .flatMap((finding) => toCandidate(finding, snapshot))
    .sort((a, b) => LEAK_KINDS.indexOf(a.kind) - LEAK_KINDS.indexOf(b.kind));
}

const DAYS_IN_LONGEST_MONTH = 31;

/** A finding about unpaid invoices dates from the oldest, although the periods after it may have been paid. */
function startOf({ kind, since, amount, monthly }: LeakFinding, at: number): number {
  if (kind !== "unpaid_invoice" || !amount || !monthly?.amount) return since;
  return Math.max(since, at - Math.ceil(amount.amount / monthly.amount) * DAYS_IN_LONGEST_MONTH * DAY);
}

/** Adds the leak for each stretch since its start that no other interval covers. */
function fillPast(
  late: LeakCandidate,
  intervals: LeakInterval[],
  snapshot: LeakSnapshot,
  candidates: LeakCandidate[],
  current: LeakCandidate | undefined,
): LeakInterval[] {
  const { at } = snapshot;
  if (!late.finding) return [];
  const added: LeakInterval[] = [];
  const add = (start: number) => buildInterval(late, start, [...intervals, ...added], snapshot);
  const addGap = (start: number, end: number) => added.push({ ...add(start), end, ending: "changed" });
  let from = Math.max(startOf(late.finding, at), Math.min(at, snapshot.countedUntil ?? 0));
  for (const { start, end } of intervals.toSorted((a, b) => a.start - b.start)) {
    if (start > from) addGap(from, start);
    from = Math.max(from, end ?? at);
  }

  if (late.finding.closedAt !== null) {
    // A payer's lockout from before its link has just ended, and must not be recovered a second time.
    const isCounted = ({ kind, payer, end }: LeakInterval) =>
      kind === late.kind && payer === late.payer && end === at;
    if (from >= at && intervals.some(isCounted)) return added;
    const last = add(from);
    return [...added, { ...last, end: at, ...judgeEnding(last, snapshot, candidates) }];
  }
  if (from >= at) return added;
  const isCurrent = current !== undefined && isSameLeak(add(from), current, snapshot);
  if (isCurrent) added.push(add(from));
  else addGap(from, at);
  return added;
}
