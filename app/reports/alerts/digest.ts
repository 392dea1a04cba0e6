// The scheduled digest of leaks. It computes its figures the same way as the Leaks page.

import { countUnidentifiedPayers, describeUnidentifiedPayers } from "~/billing/findings/unseen-app";
import { loadRecurringRevenue, type RecurringRevenue } from "~/billing/revenue/revenue";
import { kindsOfGroup, periodUntil } from "~/model/leaks/figures";
import { LEAK_GROUPS } from "~/model/leaks/kinds";
import { formatCount } from "~/model/text";
import { hasAlertChannel } from "~/platform/config/alerts";
import { formatDate, formatDateTime } from "~/platform/format";
import { getState, setState } from "~/platform/install/state";
import type { AlertNotice } from "~/platform/outbox/notice";
import { nextScheduledTime } from "~/platform/schedule";
import type { Services } from "~/platform/services";
import { loadRunHealth } from "~/reconcile/runs/health";
import {
  describeLeakGroups,
  formatLeakTotals,
  formatShare,
  LEAK_ENDING_LABELS,
  LEAK_GROUP_LABELS,
  LEAK_LABELS,
} from "~/reports/leaks/labels";
import { measureSql } from "~/reports/leaks/measures";
import { type LeakTotals, rateAt, sumLeaks } from "~/reports/leaks/sums";
import { lockNames } from "~db/locks";
import { queueAlert } from "./notices";

/** Returns null if no digest is scheduled. The time is in the past if a digest was missed. */
export async function loadNextDigestTime({ db, config, clock }: Services): Promise<number | null> {
  const { schedule } = config.alerts.digest;
  if (schedule === "off" || !hasAlertChannel(config)) return null;
  const last = (await getState(db.read, "digestAt")) ?? clock.now();
  const next = nextScheduledTime(schedule, config.reconcile.timezone, last);
  return Number.isFinite(next) ? next : null;
}

export async function sendDueDigest(services: Services): Promise<void> {
  const { db, clock, config } = services;
  if (config.alerts.digest.schedule === "off" || !hasAlertChannel(config)) return;
  const now = clock.now();
  const since = await getState(db.read, "digestAt");
  if (since === undefined) return db.write((tx) => setState(tx, "digestAt", now));
  if (((await loadNextDigestTime(services)) ?? Infinity) > now) return;

  const digest = await buildDigest(services, since);
  const { email } = config.alerts.digest;
  await db.write(async (tx) => {
    await lockNames(tx, ["the digest"]);
    if ((await getState(tx, "digestAt")) !== since) return;
    await setState(tx, "digestAt", now);
    const recipients = email.length > 0 ? { email } : config.alerts;
    await queueAlert(tx, services, { ...digest, kind: "digest", key: `digest ${since}` }, recipients);
  });
}

const ENDINGS = ["recovered", "stopped", "lost"] as const;

export async function buildDigest(services: Services, from: number): Promise<AlertNotice> {
  const db = services.db.read;
  const now = services.clock.now();
  // The last digest reported what had ended up to and including `from`.
  const period = periodUntil(from + 1, Infinity, now);
  const sums = await sumLeaks(db, from, [
    ["rate", rateAt(now)],
    ["before", rateAt(from)],
    ["recovered", measureSql("recovered", period)],
    ["stopped", measureSql("stopped", period)],
    ["lost", measureSql("lost", period)],
  ]);
  const revenue = await loadRecurringRevenue(db);
  const currency = (await getState(db, "defaultCurrency")) ?? sums.currencies()[0] ?? "usd";
  const wasWatched = ((await getState(db, "importedAt")) ?? Infinity) <= from;
  const describe = (totals: LeakTotals) =>
    `${formatLeakTotals(totals, currency)} a month (${formatCount(totals.count, "case")})`;

  const groups = LEAK_GROUPS.map((group) => ({ group, ...sums.totals("rate", { group }, currency) }));
  const groupLines = groups.flatMap(({ group, ...totals }) => {
    const before = formatLeakTotals(sums.totals("before", { group }, currency), currency);
    const earlier = wasWatched ? ` On ${formatDate(from)} it was ${before}.` : "";
    return [
      `${LEAK_GROUP_LABELS[group].name}: ${formatLeakTotals(totals, currency)} a month${describeShares(totals, revenue)}.${earlier}`,
      ...kindsOfGroup(group).flatMap((leak) => {
        const ofKind = sums.totals("rate", { leak }, currency);
        return ofKind.count > 0 ? [`• ${LEAK_LABELS[leak].name}: ${describe(ofKind)}`] : [];
      }),
    ];
  });
  const endings = ENDINGS.map(
    (name) =>
      `${LEAK_ENDING_LABELS[name].name} since ${formatDate(from)}: ${describe(sums.totals(name, {}, currency))}.`,
  );

  const unidentified = await countUnidentifiedPayers(db);
  const { comparedAt } = await loadRunHealth(services);
  const hasCases = groups.some(({ count }) => count > 0);
  const none = comparedAt === null ? "not checked yet" : "none was found";
  return {
    title: `Leaks: ${hasCases ? describeLeakGroups(groups, currency) : none}`,
    lines: [
      ...(hasCases || comparedAt !== null ? [...groupLines, ...endings] : []),
      ...(unidentified > 0
        ? [`${describeUnidentifiedPayers(unidentified)}. They are in no figure above.`]
        : []),
      await describeLastRun(services),
    ],
    path: "/leaks",
  };
}

/** Such as ", 2% of MRR". With several currencies, each amount is a share of its own currency's MRR. */
function describeShares({ known, unknown }: Omit<LeakTotals, "count">, { totals }: RecurringRevenue): string {
  const shares = known.flatMap(({ amount, currency }) => {
    const share = formatShare(
      { value: amount, unknown },
      totals.find((mrr) => mrr.currency === currency)?.amount,
    );
    const name = totals.length > 1 || known.length > 1 ? `${currency.toUpperCase()} MRR` : "MRR";
    return share && amount > 0 ? [`${share} of ${name}`] : [];
  });
  return shares.length > 0 ? `, ${shares.join(" and ")}` : "";
}

/** Says when accounts were last compared with Stripe, since the digest's figures are no newer than that. */
async function describeLastRun(services: Services): Promise<string> {
  const { state, comparedAt } = await loadRunHealth(services);
  if (comparedAt === null)
    return "PaidUp has not compared the accounts with Stripe yet, so leaks may be unseen.";
  const caveat =
    state === "failed" || state === "stale"
      ? " No comparison has finished since, so leaks may be unseen."
      : "";
  return `Every account was last compared with Stripe on ${formatDateTime(comparedAt)}.${caveat}`;
}
