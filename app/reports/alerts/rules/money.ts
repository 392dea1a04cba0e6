import { sql } from "kysely";
import { loadStuckCondition } from "~/billing/findings/unseen-app";
import { distinct, sum } from "~/model/collections";
import { formatTotals, toMoney, totalsByCurrency } from "~/model/money";
import { formatCount } from "~/model/text";
import { withQuery } from "~/platform/paths";
import { type AlertIncident, type AlertRule, formatBulletList, type RemainderCheck } from "../rule";
import {
  ALERT_DELAY_MS,
  listExamples,
  remainderOf,
  selectLastingFindings,
  selectUnsnoozedFindings,
} from "./open-findings";

/** The findings about money that only a person can resolve. Each title follows a count. */
const TITLES = {
  unpaid_invoice: { noun: "subscription", rest: "with an unpaid invoice" },
  unused_payment: { noun: "payment", rest: "made after the subscription ended" },
  double_billed: { noun: "case", rest: "of a customer billed twice" },
  refunded_active: { noun: "refund", rest: "after which the customer keeps what was paid back" },
};
const KINDS = ["unpaid_invoice", "unused_payment", "double_billed", "refunded_active"] as const;

export const detectMoneyFindings: AlertRule = async ({ db: { read: db }, clock }) => {
  const now = clock.now();
  const open = selectUnsnoozedFindings(db, now);
  const isStuck = await loadStuckCondition(db);
  const rows = await open
    .select(({ eb, fn }) => [
      "kind",
      "total_currency",
      fn.max(sql<number>`case when ${isStuck(eb)} then 1 else 0 end`).as("stuck"),
      sql<number>`count(*)`.as("count"),
      fn.sum("total_amount").as("total"),
      fn.min("opened_at").as("first"),
      fn.max("opened_at").as("last"),
    ])
    .where("kind", "in", KINDS)
    .groupBy(["kind", "total_currency"])
    .execute();

  const incidents: AlertIncident[] = [];
  for (const kind of KINDS) {
    const group = rows.filter((row) => row.kind === kind);
    if (group.every(({ first }) => first > now - ALERT_DELAY_MS)) continue;
    const examples = await listExamples(db, open.where("kind", "=", kind));
    const count = sum(group.map((row) => Number(row.count)));
    const totals = totalsByCurrency(
      distinct(group.map((row) => toMoney(Number(row.total), row.total_currency))),
    );
    incidents.push({
      kind,
      cases: count,
      grewAt: Math.max(...group.map(({ last }) => last)),
      title: `${formatCount(count, TITLES[kind].noun)} ${TITLES[kind].rest}`,
      lines: [
        ...(totals.length > 0
          ? [
              `In all: ${group.some((row) => row.total_currency === null) ? "at least " : ""}${formatTotals(totals)}.`,
            ]
          : []),
        ...formatBulletList(examples, count),
      ],
      path: withQuery("/findings", { kind, view: group.some(({ stuck }) => stuck) ? "stuck" : "other" }),
    });
  }
  return incidents;
};

export const MONEY_REMAINDER_CHECKS = Object.fromEntries(
  KINDS.map((kind): [string, RemainderCheck] => [
    kind,
    async ({ db, clock }, { raisedAt }) =>
      remainderOf(
        await selectLastingFindings(db.read, raisedAt).where("kind", "=", kind).execute(),
        clock.now(),
      ),
  ]),
);
