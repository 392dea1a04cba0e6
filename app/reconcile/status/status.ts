// The one status of an account or a payer. The page's first line, its steps, the reply, the message after an
// action, the API's verdict and `paidup explain` are all derived from it, so that they cannot disagree.
import { isAboutAccess } from "~/model/app/problems";
import { listKeptBarePayments } from "~/model/bare-payments";
import { planName } from "~/model/catalog";
import { distinct } from "~/model/collections";
import { isStuckNow } from "~/model/findings";
import type { Services } from "~/platform/services";
import { summarizeAccess } from "./access-summary";
import type { AskStripe } from "./fresh-stripe";
import { allowForUnknownPrice, judgePayment, type Payment } from "./payment";
import { listProblems, listUnlinkedPayers, type PersonProblem } from "./problems";
import {
  type AccountSnapshot,
  loadAccountSnapshot,
  loadPayerSnapshot,
  type PersonSnapshot,
} from "./snapshot";
import {
  describeRow,
  isKeptByExemption,
  judgeApp,
  judgePaidUp,
  judgeStripe,
  type SourceStatus,
  type VerdictState,
} from "./sources";

export type AccountStatus = ReturnType<typeof judgeAccount>;
export type PersonStatus = AccountStatus | Awaited<ReturnType<typeof loadPayerStatus>>;

/** `unchecked` has a sentence for each source that was not checked. */
type Verdict = {
  state: VerdictState;
  tone: "good" | "neutral" | "warn";
  text: string;
  unchecked: string[];
};

export async function loadAccountStatus(services: Services, account: string, ask: AskStripe = "now") {
  const status = judgeAccount(await loadAccountSnapshot(services, account, ask));
  return { ...status, payUrl: status.payUrl && (services.config.dunning.payUrl ?? status.payUrl) };
}

export async function loadPayerStatus(services: Services, payer: string, ask: AskStripe = "now") {
  const snapshot = await loadPayerSnapshot(services, payer, ask);
  const payment = judgePayment({ ...snapshot, access: snapshot.settled.after });
  const { problems, ended } = listProblems(snapshot);
  const stripe = judgeStripe(snapshot, payment, problems);
  const sources = { stripe, paidup: null, app: null };
  return { ...snapshot, payment, problems, ended, sources, verdict: judgePayer(snapshot, stripe, problems) };
}

function judgePayer({ settled }: PersonSnapshot, stripe: SourceStatus, [problem]: PersonProblem[]): Verdict {
  const unchecked = stripe.state === "not_checked" ? [stripe.text] : [];
  if (problem) return { state: "wrong", tone: "warn", text: problem.message, unchecked };
  if (settled.account !== null) {
    const text = `Stripe names the account ${settled.account} for this customer, and PaidUp has not linked them yet.`;
    return { state: "wrong", tone: "warn", text, unchecked };
  }
  const text = stripe.state === "not_checked" ? "Whether this customer pays is not checked." : stripe.text;
  return { state: stripe.state, tone: "neutral", text, unchecked };
}

function judgeAccount(snapshot: AccountSnapshot) {
  const { comparison, unlinked, stripe } = snapshot;
  const own = judgePayment({ ...snapshot, billing: comparison.billing, access: comparison.paidFor });
  const paying = listUnlinkedPayers(snapshot);
  // With no payment of its own, the account's ticket may be about one that gives nothing, such as a pending debit.
  const others = (own.is === "none" ? unlinked : [])
    .map(({ payers, billing, after, problems }) => ({
      payers,
      isPaying: payers.some((payer) => paying.includes(payer)),
      hasBarePayment: listKeptBarePayments(billing).length > 0,
      payment: allowForUnknownPrice(judgePayment({ ...snapshot, billing, access: after }), problems),
    }))
    .filter(({ isPaying, hasBarePayment, payment }) => isPaying || hasBarePayment || payment.is !== "none");
  const otherPayers = distinct([...paying, ...others.flatMap(({ payers }) => payers)]);
  const payment = (others.find(({ isPaying }) => isPaying) ?? others[0])?.payment ?? own;

  const listed = listProblems(snapshot);
  const sources = {
    stripe: judgeStripe(snapshot, payment, listed.problems),
    paidup: judgePaidUp(snapshot, listed.problems),
    app: judgeApp(snapshot, listed.problems),
  };
  // If the app goes by its own row and that is right, a gap in PaidUp's record keeps nothing from the customer.
  const isRecordOnly = (problem: PersonProblem) =>
    problem.source === "paidup" &&
    isAboutAccess(problem) &&
    sources.app.state === "right" &&
    snapshot.app !== undefined;
  const problems = listed.problems.map((problem) => ({
    ...problem,
    message: isRecordOnly(problem) ? describeRecordGap(snapshot) : withPayment(problem, payment),
    /** The customer is without something that is due to them. */
    isFelt: isStuckNow(problem.evidence) && !(isRecordOnly(problem) && !snapshot.isEnforced),
  }));

  /** What the customer really gets is known to be what is due to them. */
  const isAccessRight =
    !problems.some(({ isFelt }) => isFelt) &&
    (snapshot.app
      ? sources.app.state === "right"
      : snapshot.isEnforced && sources.paidup.state !== "wrong" && sources.app.state !== "wrong");
  const judged = {
    ...snapshot,
    ...{ payment, problems, sources, otherPayers, isAccessRight },
    ended: listed.ended,
    payUrl: stripe.payUrls.get(payment.owed?.invoice ?? "") ?? null,
  };
  return { ...judged, verdict: judgeOverall(judged) };
}

function describeRecordGap({ access, comparison, catalog }: AccountSnapshot): string {
  const [due, stored] = [planName(catalog, comparison.expected.plan), planName(catalog, access.plan)];
  return `Has ${due} in your app, which is right, but PaidUp's own record ${due === stored ? "is behind Stripe" : `says ${stored}`}.`;
}

/** Support must not take a lockout for a fault alone when the payment is not in order either. */
const withPayment = ({ message, source, evidence }: PersonProblem, payment: Payment) =>
  source !== "stripe" && evidence.stuck && ["failed", "unpaid", "awaited", "returned"].includes(payment.is)
    ? `${payment.text} ${message}`
    : message;

type Judged = AccountSnapshot & {
  payment: Payment;
  problems: PersonProblem[];
  sources: Record<"stripe" | "paidup" | "app", SourceStatus>;
  otherPayers: string[];
  isAccessRight: boolean;
};

function judgeOverall(judged: Judged): Verdict {
  const {
    problems: [problem],
    sources,
    otherPayers,
    comparison,
    isAccessRight,
    isEnforced,
  } = judged;
  const isAppUnchecked = sources.app.state === "not_checked" && (judged.app !== undefined || !isEnforced);
  const isStripeUnchecked = sources.stripe.state === "not_checked";
  const unchecked = [
    ...(isStripeUnchecked ? [sources.stripe.text] : []),
    ...(isAppUnchecked ? [sources.app.text] : []),
  ];
  if (problem) {
    const dismissal = problem.finding?.state === "dismissed" ? " Staff dismissed this finding." : "";
    const state = problem.kind === "unreadable_row" ? "not_checked" : "wrong";
    return { state, tone: "warn", text: problem.message + dismissal, unchecked };
  }

  const unsure = (text: string): Verdict => ({ state: "not_checked", tone: "warn", text, unchecked });
  if (otherPayers.some((payer) => !comparison.payers.includes(payer)))
    return unsure(
      "A Stripe customer who may be this person has paid or tried to pay, but is linked to no account.",
    );
  if (judged.rival !== null)
    return unsure(
      `Your app names a Stripe customer whose payment PaidUp gives to the account ${judged.rival}.`,
    );
  if (sources.app.state === "wrong" || sources.paidup.state === "wrong")
    return unsure(
      `${sources.app.state === "wrong" ? sources.app.text : sources.paidup.text} Whether that is right is not established.`,
    );

  if (isKeptByExemption(judged)) {
    const text = `Your app ${describeRow(judged)}, which is more than is paid for. The account is exempt, so that is allowed.`;
    return {
      state: "not_checked",
      tone: "neutral",
      text,
      unchecked: isStripeUnchecked ? [sources.stripe.text] : [],
    };
  }

  const summary = summarizeAccess({
    ...judged,
    billing: comparison.billing,
    access: comparison.expected,
    seenIn: isAccessRight ? "app" : judged.app ? null : "paidup",
    isStripeRead: !isStripeUnchecked,
  });
  const isChecked = !isStripeUnchecked && (isAccessRight || !judged.app);
  const tone = isChecked && isAccessRight ? summary.tone : "neutral";
  return { state: isChecked ? "right" : "not_checked", tone, text: summary.text, unchecked };
}
