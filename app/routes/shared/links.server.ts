import { z } from "zod";
import type { FormFields } from "~/admin/staff/guards";
import { linkByStaff } from "~/billing/accounts/accounts";
import { assertAccountExists } from "~/billing/entitlements/entitlements";
import { unlinkPayer } from "~/billing/links/unlink";
import { resync } from "~/billing/sync/resync";
import type { Services } from "~/platform/services";
import { nullOnAnyFailure } from "~/stripe/failure";
import { giveAndReport, reportAccount } from "./accounts.server";
import { type Intent, parseFormFields } from "./action.server";

/**
 * Linking creates the account if needed, so a mistyped id would link the payer to an unused account. The
 * account must exist unless `create` is set.
 */
export async function parseAccountToLink({ db }: Services, fields: FormFields): Promise<string> {
  const account = fields.account?.trim() ?? "";
  if (!fields.create) await assertAccountExists(db.read, account);
  return account;
}

export const linkIntent: Intent = async ({ services, actor, fields }) => {
  const { payer } = parseFormFields(
    z.object({ payer: z.string().min(1, "The form names no customer.") }),
    fields,
  );
  const account = await parseAccountToLink(services, fields);
  await linkByStaff(services, payer, account, actor);
  // The page may have found this customer in Stripe before PaidUp stored any of their payments.
  await nullOnAnyFailure(resync(services, { account: null, payer }, { kind: "fix", actor }));
  return giveAndReport(services, account, actor, "Linked.");
};

export const unlinkIntent: Intent = async ({
  services,
  actor,
  fields: { account = "", payer = "", reason },
}) => {
  await unlinkPayer(services, { payer, account }, { reason }, actor);
  return reportAccount(services, account, "Unlinked.");
};
