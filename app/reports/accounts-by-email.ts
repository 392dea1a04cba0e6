// Finds the accounts of one person, each with its verdict, for a help desk.
import { withEmails } from "~/billing/accounts/people";
import { listAccountsOfPayers } from "~/billing/links/sharing";
import { compareText, distinct } from "~/model/collections";
import { emailKey } from "~/model/links";
import type { Services } from "~/platform/services";
import type { AskStripe } from "~/reconcile/status/fresh-stripe";
import { loadAccountStatus } from "~/reconcile/status/status";
import { findAccountsOfMember } from "~/reconcile/watched-app/members";

/** Each account costs several requests to Stripe. The rest are reported as not checked there. */
const MAX_ASKED_IN_STRIPE = 5;

export async function listAccountsByEmail(
  services: Services,
  { email, limit, cursor }: { email: string; limit: number; cursor?: string | null },
) {
  const db = services.db.read;
  const key = emailKey(email) ?? "";
  const [own, facts, members] = await Promise.all([
    db.selectFrom("accounts").select("id").where("email_key", "=", key).execute(),
    db.selectFrom("facts").select("payer").where("email_key", "=", key).execute(),
    findAccountsOfMember(services, key),
  ]);
  const paidFor = await listAccountsOfPayers(db, distinct(facts.map(({ payer }) => payer)), key);
  const all = distinct([...own.map(({ id }) => id), ...paidFor, ...members.accounts]).sort(compareText);
  const rest = all.filter((id) => !cursor || compareText(id, cursor) > 0);
  const page = await withEmails(
    db,
    rest.slice(0, limit).map((account) => ({ account })),
  );

  const data = [];
  for (const { account, email: accountEmail } of page) {
    const ask: AskStripe = data.length < MAX_ASKED_IN_STRIPE ? "now" : "never";
    const { access, verdict } = await loadAccountStatus(services, account, ask);
    const text = [verdict.text, ...verdict.unchecked].join(" ");
    data.push({ id: account, email: accountEmail, plan: access.plan, state: verdict.state, verdict: text });
  }
  return { data, next: rest.length > limit ? (data.at(-1)?.id ?? null) : null, warning: members.warning };
}
