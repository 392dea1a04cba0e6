import { z } from "zod";
import { loadSettleContext } from "~/billing/settle/load";
import { settle } from "~/billing/settle/settle";
import type { Link, LinkSource } from "~/model/links";
import { recordAudit } from "~/platform/audit/trail";
import { AppError } from "~/platform/errors";
import type { Services } from "~/platform/services";
import { parseInput, reasonText } from "~/platform/validation";
import type { Sql } from "~db/database";
import { changeLink } from "./changes";
import { findAccountOfPayer } from "./links";

const unlinkInput = z.object({ reason: reasonText });

/**
 * Removes a wrong link. The account loses what the payer gave it, including unspent credits. The claim that
 * created the link is ignored from then on, so the payer moves to another account that claims it, or stays
 * unlinked.
 */
export async function unlinkPayer(
  services: Services,
  link: Link,
  input: unknown,
  actor: string,
): Promise<void> {
  const { reason } = parseInput(unlinkInput, input);
  const { payer, account } = link;
  await services.db.write(async (tx) => {
    if ((await findAccountOfPayer(tx, payer)) !== account)
      throw new AppError("conflict", `${payer} is not linked to this account.`);
    const context = await loadSettleContext(tx, services);
    const credits = await changeLink(tx, context, { payer, from: account, to: null });
    await tx.insertInto("wrong_links").values({ payer, account_id: account }).execute();
    await recordAudit(tx, {
      at: context.now,
      actor,
      action: "account.unlinked",
      account,
      subject: payer,
      details: { reason, credits },
    });
    const cause = { kind: "link", ref: payer, actor } as const;
    await settle(tx, context, [
      { target: { account }, cause },
      { target: { payer }, cause },
    ]);
  }, "exclusive");
}

/**
 * Only staff may restore a link that staff removed. Otherwise the app would restore it each time it saves the
 * account.
 */
export async function clearWrongLink(
  tx: Sql,
  { payer, account, source }: Link & { source: LinkSource },
): Promise<void> {
  const cleared = await tx
    .deleteFrom("wrong_links")
    .where("payer", "=", payer)
    .where("account_id", "=", account)
    .returning("payer")
    .executeTakeFirst();
  if (cleared && source !== "staff") {
    throw new AppError(
      "conflict",
      `Staff unlinked ${payer} from this account, so only staff can link it again.`,
      "stripeCustomerId",
    );
  }
}
