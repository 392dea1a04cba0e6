import { z } from "zod";
import type { FormFields } from "~/admin/staff/guards";
import { linkByStaff } from "~/billing/accounts/accounts";
import { findSureAccounts, requireOneAccount } from "~/billing/accounts/lookup";
import { getFinding } from "~/billing/findings/findings";
import { unlinkPayer } from "~/billing/links/unlink";
import { resync } from "~/billing/sync/resync";
import { isAccountId } from "~/model/account-id";
import { parsePastedText } from "~/model/pasted-text";
import { AppError } from "~/platform/errors";
import type { Services } from "~/platform/services";
import { searchWithMembers } from "~/reports/search";
import { nullOnAnyFailure } from "~/stripe/failure";
import type { AccountChoices } from "~/ui/account/account-picker";
import type { Sql } from "~db/database";
import { giveAndReport, reportAccount } from "./accounts.server";
import { type Intent, parseFormFields } from "./action.server";

const MAX_CHOICES = 6;
const IDS_SAMPLED = 20;

export async function searchAccountsToLink(services: Services, q: string): Promise<AccountChoices> {
  const db = services.db.read;
  const result = await searchWithMembers(services, q);
  const found = "page" in result ? { people: [], next: null, warning: null } : result;
  const hits = found.people.filter(({ account }) => account !== null);
  const [sure = null, other] = await findSureAccounts(db, q);
  return {
    q,
    hits: hits.slice(0, MAX_CHOICES),
    hasMore: hits.length > MAX_CHOICES || found.next !== null,
    sure: other === undefined ? sure : null,
    canCreate: sure === null && (await explainBadNewId(db, q)) === null,
    warning: found.warning,
  };
}

/**
 * Linking creates the account if needed, so a mistyped id would link the payer to an unused account. The
 * account must exist, unless the form asks for a new one: by `create` without JavaScript, or by an empty `chosen`.
 * Otherwise `chosen` is a result of the dialog's search for the text in `account`.
 */
export async function parseAccountToLink(
  { db: { read: db } }: Services,
  fields: FormFields,
): Promise<string> {
  const typed = fields.account?.trim() ?? "";
  // An account that claims a customer may so far exist only in Stripe's metadata.
  const evidence = fields.finding ? (await getFinding(db, fields.finding)).evidence : {};
  if (evidence.claimants?.includes(typed)) return typed;
  const creates = fields.chosen === undefined ? Boolean(fields.create) : fields.chosen === "";
  if (!creates || (await findSureAccounts(db, typed)).length > 0)
    return requireOneAccount(db, fields.chosen || typed);
  const problem = await explainBadNewId(db, typed);
  if (problem) throw new AppError("invalid", problem, "account");
  return typed;
}

async function explainBadNewId(db: Sql, typed: string): Promise<string | null> {
  const { text } = parsePastedText(typed);
  if (text.includes("@") && !(await usesEmailsAsIds(db)))
    return "No account has this email, and an email is not an account's id. Give the id that your app uses.";
  if (/^(cus|sub|in|cs)_\w{6,}$/.test(text))
    return "This is an id in Stripe. Give the id that your app uses for the account.";
  return text === typed && isAccountId(text) ? null : "Give only the id that your app uses for the account.";
}

async function usesEmailsAsIds(db: Sql): Promise<boolean> {
  const ids = await db.selectFrom("accounts").select("id").limit(IDS_SAMPLED).execute();
  return ids.filter(({ id }) => id.includes("@")).length > ids.length / 2;
}

export const linkIntent: Intent = async ({ services, actor, fields }) => {
  const { payer } = parseFormFields(
    z.object({ payer: z.string().min(1, "The form names no customer.") }),
    fields,
  );
  const account = await parseAccountToLink(services, fields);
  await linkByStaff(services, payer, account, actor);
  // The page may have found this customer in Stripe before PaidUp stored any of their payments.
  const read = await nullOnAnyFailure(resync(services, { account: null, payer }, { kind: "fix", actor }));
  if (read !== null) return giveAndReport(services, account, actor, "Linked.");
  const lead =
    "Linked, but Stripe could not be asked, so a recent payment may be missing. By what PaidUp last heard:";
  const { message, tone = "neutral" } = await giveAndReport(services, account, actor, lead);
  return { message, tone };
};

export const unlinkIntent: Intent = async ({
  services,
  actor,
  fields: { account = "", payer = "", reason },
}) => {
  await unlinkPayer(services, { payer, account }, { reason }, actor);
  return reportAccount(services, account, "Unlinked.");
};
