// Splits the month's payments by whether the history of entitlements shows access for them.
import { loadLinks } from "~/billing/links/links";
import { compareText, distinct, groupBy, indexBy, sum } from "~/model/collections";
import { HOUR, toIso } from "~/model/time";
import { chunks } from "~db/batches";
import { type StatementContext, toCustomer } from "./context";
import type { WithheldAccess } from "./exceptions";
import type { MonthPayment } from "./month-billing";
import { ACCESS_DELAY_MS, type AccessSpan } from "./roll-forward";
import type { NoAccessReason, PaymentSums, StatementPayments } from "./schema";

type Evidence = { access: Map<string, AccessSpan>; withheld: WithheldAccess[] };
type Verdict = "gave_access" | "not_checked" | NoAccessReason;

/** A lockout can be dated a little later than the payment, or than the entitlement that the app did not follow. */
const LOCKOUT_DELAY_MS = HOUR;

export async function splitPayments(
  context: StatementContext,
  all: MonthPayment[],
  { access, withheld }: Evidence,
): Promise<StatementPayments> {
  const earnedCredits = await loadPaymentsWithCredits(context);
  const withheldFrom = {
    account: groupBy(withheld, ({ account }) => account),
    payer: groupBy(withheld, ({ account, payer }) => (account === null ? payer : null)),
  };
  const verdicts = new Map<MonthPayment, Verdict>();
  const withoutAccess: StatementPayments["withoutAccess"] = [];

  for (const batch of chunks(all.filter(({ paid }) => paid > 0))) {
    const links = indexBy(
      await loadLinks(context.db, "payer", distinct(batch.map(({ payer }) => payer))),
      ({ payer }) => payer,
    );
    for (const payment of batch) {
      const { id, payer, subscription, paidAt, currency } = payment;
      const link = links.get(payer);
      const account =
        link?.shares.find(({ object }) => object === (subscription ?? id))?.account ?? link?.account ?? null;
      const problems = [
        ...((account !== null && withheldFrom.account.get(account)) || []),
        ...(withheldFrom.payer.get(payer) ?? []),
      ].filter(({ until }) => paidAt <= until);
      const span = [id, subscription ?? id]
        .map((source) => access.get(source))
        .find((each) => each && each.until >= paidAt);
      const dueFrom = Math.max(paidAt, span?.from ?? 0) + LOCKOUT_DELAY_MS;
      const begun = problems.filter(({ since }) => since <= dueFrom);
      const verdict = judgePayment(context, payment, {
        account,
        hadAccess: span !== undefined,
        hadCredits: earnedCredits.has(id),
        problems: begun.filter(({ isInDoubt }) => !isInDoubt).map(({ reason }) => reason),
        isInDoubt: begun.some(({ isInDoubt }) => isInDoubt),
        mayHaveLacked: problems.some(({ reason, startUnknown }) => reason === "locked_out" && startUnknown),
      });
      verdicts.set(payment, verdict);
      if (verdict === "gave_access" || verdict === "not_checked") continue;
      const { count: _, ...amounts } = sumPayments([payment]);
      withoutAccess.push({
        id,
        ...toCustomer(account, payer),
        paidAt: toIso(paidAt),
        reason: verdict,
        currency,
        ...amounts,
      });
    }
    await new Promise(setImmediate);
  }

  const totals = [...groupBy(all, ({ currency }) => currency)].map(([currency, payments]) => {
    const parts = groupBy(
      payments.filter((payment) => verdicts.has(payment)),
      (payment) => {
        const verdict = verdicts.get(payment);
        return verdict === "gave_access" || verdict === "not_checked" ? verdict : "no_access";
      },
    );
    return {
      currency,
      total: sumPayments([...parts.values()].flat()),
      gaveAccess: sumPayments(parts.get("gave_access")),
      gaveNoAccess: sumPayments(parts.get("no_access")),
      notChecked: sumPayments(parts.get("not_checked")),
      paidFromBalance: sum(payments.map(({ fromBalance }) => fromBalance)),
      credited: sum(payments.map(({ credited }) => credited)),
    };
  });
  return {
    totals: totals.sort((a, b) => compareText(a.currency, b.currency)),
    withoutAccess: withoutAccess.sort((a, b) => compareText(a.paidAt, b.paidAt)),
  };
}

type PaymentEvidence = {
  account: string | null;
  hadAccess: boolean;
  hadCredits: boolean;
  problems: WithheldAccess["reason"][];
  /** A finding covers the payment, but does not show what the app gave. */
  isInDoubt: boolean;
  /** The customer was found locked out later, and nothing shows since when. */
  mayHaveLacked: boolean;
};

function judgePayment(
  { installedAt }: StatementContext,
  { purpose, paidAt, subscription }: MonthPayment,
  { account, hadAccess, hadCredits, problems, isInDoubt, mayHaveLacked }: PaymentEvidence,
): Verdict {
  // The entitlement can be right while the app has no such account, or keeps the customer out.
  const barred = problems.find((reason) => reason !== "unknown_price");
  if (hadAccess && purpose !== "after_end")
    return barred ?? (mayHaveLacked || isInDoubt ? "not_checked" : "gave_access");
  if (hadCredits && subscription === null) return "gave_access";
  if (paidAt < installedAt) return "not_checked";
  if (purpose !== "plan" && purpose !== "arrears") return purpose;
  if (account === null) return "no_account";
  if (isInDoubt && problems.length === 0) return "not_checked";
  return problems[0] ?? (purpose === "arrears" ? "gave_access" : "other");
}

/** A pack of credits grants no plan. Its entry in the ledger of credits has the payment's id in its key. */
async function loadPaymentsWithCredits({
  db,
  from,
  last,
}: StatementContext): Promise<Set<string | undefined>> {
  const rows = await db
    .selectFrom("credit_entries")
    .select("key")
    .where("kind", "=", "grant")
    .where("at", ">=", from)
    .where("at", "<=", last + ACCESS_DELAY_MS)
    .where("key", "like", "%:%")
    .execute();
  return new Set(rows.map(({ key }) => key.split(":")[0]));
}

/** PaidUp does not store a dispute's amount, so a dispute takes all that was not refunded. */
function sumPayments(payments: MonthPayment[] = []): PaymentSums {
  const paid = sum(payments.map((payment) => payment.paid));
  const refunded = sum(payments.map((payment) => payment.refunded));
  const disputed = sum(payments.map((payment) => (payment.isDisputed ? payment.paid - payment.refunded : 0)));
  return { count: payments.length, paid, refunded, disputed, net: paid - refunded - disputed };
}
