// Says in one sentence whether an account has what it should, from what PaidUp last read.
import { compareAppFields, type FieldVerdict } from "~/model/app/fields";
import type { Sql } from "~db/database";
import { summarizeAccess } from "./access-summary";
import { type AccountSnapshot, findUnprocessedEvent, openFindingsOf } from "./snapshot";

export const VERDICT_STATES = ["right", "wrong", "not_checked"] as const;

/** While PaidUp itself differs from Stripe, agreement between the app and PaidUp proves nothing. */
export function judgeAppFields({ app, comparison, catalog, now }: AccountSnapshot): FieldVerdict[] {
  if (!app) return [];
  const verdicts = compareAppFields(comparison, catalog, now);
  if (!comparison.hasDrift) return verdicts;
  const why = "PaidUp's own record differs from Stripe.";
  return verdicts.map(({ field, expected, actual }) => ({
    field,
    expected,
    actual,
    verdict: "not_checked",
    why,
  }));
}

export const listBlockedFeatures = ({ overrides }: AccountSnapshot) =>
  overrides.flatMap(({ active, effect, feature }) =>
    active && effect === "block" && feature ? [feature] : [],
  );

export async function judgeAccount(
  db: Sql,
  snapshot: AccountSnapshot,
): Promise<{ state: (typeof VERDICT_STATES)[number]; text: string }> {
  const open = openFindingsOf(snapshot);
  const finding =
    open.find(({ evidence }) => evidence.stuck) ??
    open.find(({ kind }) => kind !== "unreadable_row") ??
    open[0];
  if (finding)
    return { state: finding.kind === "unreadable_row" ? "not_checked" : "wrong", text: finding.message };

  const verdicts = judgeAppFields(snapshot);
  if (verdicts.some(({ verdict }) => verdict === "wrong"))
    return { state: "not_checked", text: "Your app differs from what PaidUp last read from Stripe." };
  if (await findUnprocessedEvent(db, snapshot.payers))
    return { state: "not_checked", text: "A webhook about this customer was not processed." };
  const [plan] = verdicts;
  if (plan?.verdict === "not_checked") return { state: "not_checked", text: plan.why ?? "" };
  const { billing, expected } = snapshot.comparison;
  const summary = summarizeAccess({ ...snapshot, billing, access: expected }, listBlockedFeatures(snapshot));
  return { state: "right", text: summary.text };
}
