// The scheduled digest of leaks. It computes its figures the same way as the Leaks page.

import { Cron } from "croner";
import { countUnidentifiedPayers, describeUnidentifiedPayers } from "~/billing/findings/unseen-app";
import { distinct } from "~/model/collections";
import { computeLeakFigure, LEAKS, type LeakQuery } from "~/model/leaks";
import { formatTotals } from "~/model/money";
import { formatCount } from "~/model/text";
import { hasAlertChannel } from "~/platform/config/alerts";
import { formatDate, formatDateTime } from "~/platform/format";
import { getState, setState } from "~/platform/install/state";
import type { AlertNotice } from "~/platform/outbox/notice";
import type { Services } from "~/platform/services";
import { loadRunHealth } from "~/reconcile/runs/health";
import { LEAK_LABELS } from "~/reports/leaks/labels";
import { loadLeakHistory } from "~/reports/leaks/queries";
import { lockNames } from "~db/locks";
import { queueAlert } from "./notices";

/** Returns null if no digest is scheduled. The time is in the past if a digest was missed. */
export async function loadNextDigestTime({ db, config, clock }: Services): Promise<number | null> {
  const { schedule } = config.alerts.digest;
  if (schedule === "off" || !hasAlertChannel(config)) return null;
  const last = new Date((await getState(db.read, "digestAt")) ?? clock.now());
  return new Cron(schedule, { timezone: config.reconcile.timezone }).nextRun(last)?.getTime() ?? null;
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

export async function buildDigest(services: Services, from: number): Promise<AlertNotice> {
  const { periods, now } = await loadLeakHistory(services);
  const currencies = distinct(periods.map(({ monthly }) => monthly?.currency));
  const totalsFor = (query: Pick<LeakQuery, "measure" | "leak"> & { to?: number }) => {
    const figures = (currencies.length > 0 ? currencies : ["usd"]).map((currency) => ({
      currency,
      ...computeLeakFigure(periods, { currency, from, to: now, ...query }),
    }));
    const totals = figures
      .filter(({ value }) => value > 0)
      .map(({ value, currency }) => ({ amount: value, currency }));
    return {
      money: formatTotals(totals),
      cases: distinct(figures.flatMap(({ rows }) => rows.map(({ period: { key } }) => key))).length,
    };
  };

  const leaks = LEAKS.map((leak) => ({
    name: LEAK_LABELS[leak].name,
    ...totalsFor({ measure: "rate", leak }),
  }));
  const recovered = totalsFor({ measure: "recovered" });
  const unidentified = await countUnidentifiedPayers(services.db.read);
  const atStake = totalsFor({ measure: "rate" });
  const [before, { comparedAt }] = [totalsFor({ measure: "rate", to: from }), await loadRunHealth(services)];
  const none =
    comparedAt === null
      ? "not checked yet"
      : atStake.cases > 0
        ? `${formatCount(atStake.cases, "case")}, with no known monthly amount`
        : "none was found";
  return {
    title: `Leaks: ${atStake.money ? `${atStake.money} a month is at stake` : none}`,
    lines: [
      `On ${formatDate(from)} ${before.money ? `it was ${before.money}` : "no amount was known to be at stake"}.`,
      ...leaks
        .filter(({ cases }) => cases > 0)
        .map(
          ({ name, money, cases }) =>
            `• ${name}: ${money ? `${money} a month` : "no known monthly amount"} (${formatCount(cases, "case")})`,
        ),
      `Put right since then: ${formatCount(recovered.cases, "problem")}${recovered.money && `, worth ${recovered.money} a month`}.`,
      ...(unidentified > 0
        ? [`${describeUnidentifiedPayers(unidentified)}. They are in no figure above.`]
        : []),
      await describeLastRun(services),
    ],
    path: "/leaks",
  };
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
