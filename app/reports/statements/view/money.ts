// The sections that an accountant reads: paying accounts, payments and leaks.
import { formatCount } from "~/model/text";
import { formatNumber } from "~/platform/format";
import { LEAK_GROUP_LABELS, LEAK_LABELS } from "~/reports/leaks/labels";
import type { NoAccessReason, PaymentSums, Statement, StatementLeaks } from "../schema";
import {
  amountOf,
  customerCell,
  figure,
  joinPresent,
  NOTHING,
  type Row,
  type Section,
  tableOf,
  timeCell,
} from "./layout";

export function rollForwardSection({ rollForward, partial }: Statement): Section {
  const heading = { id: "paying", title: "Paying accounts" };
  if (!rollForward)
    return { ...heading, lead: "Not known: PaidUp had not finished its first run.", tables: [], notes: [] };
  const { opening, imported, ended, closing } = rollForward;
  const columns = [
    figure("Opening"),
    figure("+ New"),
    figure("− Ended"),
    figure(partial ? "= So far" : "= Closing"),
  ];
  return {
    ...heading,
    lead: joinPresent([
      `${formatCount(closing, "account")} ${partial ? (closing === 1 ? "is" : "are") : closing === 1 ? "was" : "were"} paying${partial ? " so far" : " at the month's end"}.`,
      imported > 0 &&
        `The opening includes ${formatCount(imported, "account")} that already paid when PaidUp first read Stripe.`,
    ]),
    tables: tableOf({ id: "paying", columns }, [rollForward], () => ({
      cells: [opening, rollForward.new, ended, closing].map(formatNumber),
      style: "total",
    })),
    notes: [
      "An account is paying while its entitlement comes from a purchase, or from a subscription whose last payment was more than nothing. Grace, passes and lifetime purchases count. Trials, overrides, free prices, 100% coupons, periods that were waived, packs of credits and payers with no account do not.",
      "New includes accounts that came back or were linked late. An account that began and ended within the month is both new and ended. One that lapsed and came back within it is neither.",
    ],
  };
}

const NO_ACCESS_LABELS: Record<NoAccessReason, string> = {
  locked_out: "The customer was locked out",
  no_account: "It belongs to no account",
  unknown_price: "No plan lists what it bought",
  ignored_price: "Its price is ignored on purpose",
  after_end: "Paid after the subscription ended",
  no_invoice: "It has no invoice or Checkout",
  other: "No access followed from it",
};

export function paymentsSection({ payments: { totals, withoutAccess } }: Statement): Section {
  const lines = totals.flatMap(({ currency, total, gaveAccess, gaveNoAccess, notChecked }) => {
    const line = (name: string, sums: PaymentSums, style?: Row["style"]) => ({ name, sums, style, currency });
    return [
      line("Gave access", gaveAccess),
      line("Gave no access", gaveNoAccess),
      ...(notChecked.count > 0 ? [line("Not checked", notChecked)] : []),
      line(`Total in ${currency.toUpperCase()}`, total, "total"),
    ];
  });
  const listOf = (pick: (total: (typeof totals)[number]) => number) =>
    totals.flatMap((total) => (pick(total) > 0 ? amountOf(pick(total), total.currency) : [])).join(" and ");
  const [fromBalance, credited] = [
    listOf((total) => total.paidFromBalance),
    listOf((total) => total.credited),
  ];

  return {
    id: "payments",
    title: "Payments",
    lead:
      totals.length === 0
        ? "PaidUp knows of no payment in this month."
        : joinPresent([
            `After refunds and disputes, customers paid ${totals.map(({ total, currency }) => amountOf(total.net, currency)).join(" and ")}.`,
            fromBalance && `A further ${fromBalance} was settled from their credit balances.`,
            credited &&
              `Credit notes gave ${credited} back to balances or outside Stripe, which is not deducted.`,
          ]),
    tables: [
      ...tableOf(
        {
          id: "payments",
          columns: [
            { header: "Payments", width: 30 },
            figure("Count", 10),
            ...["Paid", "− Refunded", "− Disputed", "= Net"].map((name) => figure(name)),
          ],
        },
        lines,
        ({ name, sums: { count, paid, refunded, disputed, net }, currency, style }) => ({
          cells: [
            name,
            formatNumber(count),
            ...[paid, refunded, disputed, net].map((amount) => amountOf(amount, currency)),
          ],
          style,
        }),
      ),
      ...tableOf(
        {
          id: "unused",
          title: "Payments that gave no access",
          columns: [
            { header: "Customer and payment", width: 33 },
            { header: "Date", width: 12 },
            { header: "Why" },
            figure("Paid", 13),
            figure("Net", 15),
          ],
        },
        withoutAccess,
        (payment) => [
          customerCell(payment, payment.id),
          timeCell(payment.paidAt),
          NO_ACCESS_LABELS[payment.reason],
          amountOf(payment.paid, payment.currency),
          amountOf(payment.net, payment.currency),
        ],
      ),
    ],
    notes: [
      "A payment counts once, on the day that it was paid, with tax and before Stripe's fees. An invoice that was marked as paid outside Stripe counts too. A Checkout that made no invoice may lack tax that was added on top. A charge with no customer and no Checkout is not read.",
      "Refunds, and disputes that are open or lost, are deducted from the month of their payment, as known when this was issued. So a refund of an earlier month's payment appears in a new revision of that month. A dispute counts as all that was not refunded.",
      "A payment gave access if any part of it gave an account a plan, an add-on or credits, and the customer was not locked out from then until the month ended or they left. It is not checked if it bought time before the install, or if nothing shows whether a lockout covered it.",
    ],
  };
}

export function leaksSection({ leaks, partial }: Statement): Section[] {
  if (!leaks) return [];
  type Line = StatementLeaks["groups"][number] & { name: string; style: Row["style"] };
  const lines = leaks.groups.flatMap((total): Line[] => [
    {
      ...total,
      name: `${LEAK_GROUP_LABELS[total.group].name}, ${total.currency?.toUpperCase() ?? "price unknown"}`,
      style: "total",
    },
    ...leaks.kinds
      .filter(({ group, currency }) => group === total.group && currency === total.currency)
      .map((line): Line => ({ ...line, name: LEAK_LABELS[line.kind].name, style: "part" })),
  ]);
  const columns = [
    { header: "Leak", width: 27 },
    figure("Cases", 8),
    ...["In the month", partial ? "Rate now" : "Rate at the end", "Recovered", "Stopped", "Lost"].map(
      (name) => figure(name),
    ),
  ];
  return [
    {
      id: "leaks",
      title: "Leaks",
      lead:
        lines.length === 0
          ? "No leak is on record for this month."
          : "These were the Leaks page's figures when this statement was made. The three groups are never added together.",
      tables: tableOf({ id: "leaks", columns }, lines, ({ name, cases, currency, style, ...line }) => ({
        cells: [
          name,
          formatNumber(cases),
          ...[line.inMonth, line.monthlyAtEnd, line.recovered, line.stopped, line.lost].map(
            (amount, index) =>
              currency === null
                ? index === 0
                  ? "Unknown"
                  : NOTHING
                : amount === 0 && index > 0
                  ? NOTHING
                  : amountOf(amount, currency),
          ),
        ],
        style,
      })),
      notes:
        lines.length === 0
          ? []
          : [
              Object.values(LEAK_GROUP_LABELS)
                .map(({ name, how }) => `${name}: ${how.charAt(0).toLowerCase()}${how.slice(1)}`)
                .join(" "),
              "“In the month” is each monthly amount times the share of the month that it lasted. The other columns are amounts per month. Recovered is revenue that was kept or gained, Stopped ended with no revenue gained, and Lost is payers who left. An account counts once at a time, under its most serious kind.",
            ],
    },
  ];
}
