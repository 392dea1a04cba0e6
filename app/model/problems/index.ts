// Detects the problems that are visible in the stored facts alone, without any comparison.
import { emailOf } from "../billing";
import type { Catalog } from "../catalog";
import { type Problem, withStart } from "../findings";
import type { ProblemSubject } from "./context";
import { doubleBilled } from "./double-billed";
import { keptWithoutPay } from "./kept-without-pay";
import { linkConflicts } from "./link-conflict";
import { partlyRefunded } from "./partly-refunded";
import { unknownPrices } from "./unknown-price";
import { unlinkedPayer } from "./unlinked-payer";
import { unpaidInvoices } from "./unpaid-invoice";
import { unusedPayments } from "./unused-payment";

export function detectProblems(subject: ProblemSubject, catalog: Catalog, now: number): Problem[] {
  const context = { catalog, now, ...subject };
  const rules =
    subject.account === null
      ? [unlinkedPayer]
      : [linkConflicts, doubleBilled, keptWithoutPay, unpaidInvoices, partlyRefunded];
  // Accounts that share a customer can each have the same problem.
  const sharer = (payer: string) =>
    subject.links?.some((link) => link.payer === payer && link.account !== subject.account)
      ? `:${subject.account}`
      : "";
  return [...rules, unknownPrices, unusedPayments]
    .flatMap((rule) => rule(context))
    .map(({ about = "", ...draft }) => ({
      key: `${draft.kind}:${draft.payer}:${about}${sharer(draft.payer)}`,
      cause: "unknown",
      account: subject.account,
      email: emailOf(subject.billing, draft.payer),
      expected: null,
      actual: subject.account === null ? null : subject.access.plan,
      monthly: null,
      amount: null,
      ...draft,
      ...withStart(draft.since, draft.evidence ?? {}, now),
    }));
}
