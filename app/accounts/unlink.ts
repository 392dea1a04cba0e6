import { z } from "zod";
import { recordAct } from "~/platform/audit/trail";
import { parseInput, reasonText } from "~/platform/validation";
import type { Link } from "~/model/links";
import { Refusal } from "~/model/refusal";
import type { Services } from "~/services";
import { accountOfPayer } from "./links";
import { momentOf, settle } from "./settle";
import { parkCredits } from "./transfers";

const unlinkInput = z.object({ reason: reasonText });

/**
 * Undoes a wrong link. The account loses what the payer gave it, unspent credits included. Whatever made
 * the link is ignored from then on, so the payer goes to another account that claims it, or waits for one.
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
    if ((await accountOfPayer(tx, payer)) !== account)
      throw new Refusal("conflict", `${payer} is not linked to this account.`);
    const moment = await momentOf(tx, services);
    const credits = await parkCredits(tx, moment, link, `${payer} was unlinked`);
    await tx.deleteFrom("links").where("payer", "=", payer).execute();
    await tx.insertInto("wrong_links").values({ payer, account_id: account }).execute();
    await recordAct(tx, {
      at: moment.now,
      actor,
      action: "account.unlinked",
      account,
      subject: payer,
      details: { reason, credits },
    });
    const cause = { kind: "link", ref: payer, actor } as const;
    await settle(tx, moment, [
      { target: { account }, cause },
      { target: { payer }, cause },
    ]);
  });
}
