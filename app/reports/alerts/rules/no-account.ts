import { distinct } from "~/model/collections";
import { formatTotals, toMoney, totalsByCurrency } from "~/model/money";
import { formatCount } from "~/model/text";
import { withQuery } from "~/platform/paths";
import { type AlertRule, formatBulletList, type RemainderCheck } from "../rule";
import {
  ALERT_DELAY_MS,
  listExamples,
  remainderOf,
  selectLastingFindings,
  selectUnsnoozedFindings,
} from "./open-findings";

const NO_ACCOUNT = { kind: "unlinked_payer", origin: "app", stuck: 0 } as const;

/** Reports customers who pay for an account that the watched app does not have, as after its deletion. */
export const detectBilledWithNoAccount: AlertRule = async ({ db: { read: db }, clock }) => {
  const now = clock.now();
  const open = selectUnsnoozedFindings(db, now).where((is) => is.and(NO_ACCOUNT));
  const rows = await open.select(["amount", "currency", "opened_at"]).orderBy("opened_at").execute();
  if (rows.every(({ opened_at }) => opened_at > now - ALERT_DELAY_MS)) return [];

  const totals = totalsByCurrency(distinct(rows.map(({ amount, currency }) => toMoney(amount, currency))));
  return [
    {
      kind: "billed_no_account",
      cases: rows.length,
      grewAt: rows.at(-1)?.opened_at,
      title: `${formatCount(rows.length, "customer")} ${rows.length === 1 ? "is" : "are"} still billed, with no account`,
      lines: [
        ...(totals.length > 0 ? [`They pay ${formatTotals(totals)} a month.`] : []),
        ...formatBulletList(await listExamples(db, open), rows.length),
        "If an account was deleted, cancel its subscription in Stripe.",
      ],
      path: withQuery("/findings", { kind: "unlinked_payer", view: "other" }),
    },
  ];
};

export const checkBilledWithNoAccountLeft: RemainderCheck = async ({ db, clock }, { raisedAt }) => {
  const lasting = selectLastingFindings(db.read, raisedAt).where((is) => is.and(NO_ACCOUNT));
  return remainderOf(await lasting.execute(), clock.now());
};
