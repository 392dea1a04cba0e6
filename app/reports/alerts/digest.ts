// The founders' summary of leaks. Its figures are those of the Leaks page, by the same arithmetic.

import { Cron } from "croner";
import { hasAlertChannel } from "~/platform/config/alerts";
import { recall, remember } from "~/platform/install/state";
import type { Notice } from "~/platform/outbox/notice";
import { figureOf, LEAKS, type Question } from "~/model/leaks";
import { distinct } from "~/model/collections";
import { counted } from "~/model/text";
import type { Services } from "~/services";
import { LEAK_WORDS } from "~/reports/leaks/labels";
import { formatDate, formatMinute } from "~/platform/format";
import { runHealth } from "~/views/health";
import { readBooks } from "~/views/leaks/books";
import { notify } from "~/alerts/notices";
import { formatTotals } from "./rule";

/** Null if none is scheduled. It is in the past if one was missed. */
export async function nextDigestAt({ db, config, clock }: Services): Promise<number | null> {
  const { schedule } = config.alerts.digest;
  if (schedule === "off" || !hasAlertChannel(config)) return null;
  const last = new Date((await recall(db.read, "digestAt")) ?? clock.now());
  return new Cron(schedule, { timezone: config.reconcile.timezone }).nextRun(last)?.getTime() ?? null;
}

export async function sendDueDigest(services: Services): Promise<void> {
  const { db, clock, config } = services;
  if (config.alerts.digest.schedule === "off" || !hasAlertChannel(config)) return;
  const now = clock.now();
  const since = await recall(db.read, "digestAt");
  if (since === undefined) return db.write((tx) => remember(tx, "digestAt", now));
  if (((await nextDigestAt(services)) ?? Infinity) > now) return;

  const digest = await digestSince(services, since);
  const { email } = config.alerts.digest;
  await db.write(async (tx) => {
    if ((await recall(tx, "digestAt")) !== since) return;
    await remember(tx, "digestAt", now);
    const readers = email.length > 0 ? { email } : config.alerts;
    await notify(tx, services, { ...digest, kind: "digest", key: `digest ${since}` }, readers);
  });
}

export async function digestSince(services: Services, from: number): Promise<Notice> {
  const { spells, now } = await readBooks(services);
  const currencies = distinct(spells.map(({ monthly }) => monthly?.currency));
  const ask = (question: Pick<Question, "measure" | "leak"> & { to?: number }) => {
    const figures = (currencies.length > 0 ? currencies : ["usd"]).map((currency) => ({
      currency,
      ...figureOf(spells, { currency, from, to: now, ...question }),
    }));
    const totals = figures
      .filter(({ value }) => value > 0)
      .map(({ value, currency }) => ({ amount: value, currency }));
    return {
      money: formatTotals(totals) || "nothing",
      cases: distinct(figures.flatMap(({ rows }) => rows.map(({ spell: { key } }) => key))).length,
    };
  };

  const leaks = LEAKS.map((leak) => ({ name: LEAK_WORDS[leak].name, ...ask({ measure: "rate", leak }) }));
  const recovered = ask({ measure: "recovered" });
  return {
    title: `Leaks: ${ask({ measure: "rate" }).money} a month is at stake`,
    lines: [
      `On ${formatDate(from)} it was ${ask({ measure: "rate", to: from }).money}.`,
      ...leaks
        .filter(({ cases }) => cases > 0)
        .map(({ name, money, cases }) => `• ${name}: ${money} a month (${counted(cases, "case")})`),
      `Put right since then: ${counted(recovered.cases, "problem")}, worth ${recovered.money} a month.`,
      await asOf(services),
    ],
    path: "/leaks",
  };
}

/** "Nothing is at stake" is only as good as the last run. */
async function asOf(services: Services): Promise<string> {
  const { state, comparedAt } = await runHealth(services);
  if (comparedAt === null) return "No run has compared the accounts with Stripe yet, so leaks may be unseen.";
  const doubt =
    state === "failed" || state === "stale" ? " No run has finished since, so leaks may be unseen." : "";
  return `Every account was last compared with Stripe on ${formatMinute(comparedAt)}.${doubt}`;
}
