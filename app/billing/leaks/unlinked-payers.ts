import { countUnidentifiedPayers } from "~/billing/findings/unseen-app";
import { loadLinks } from "~/billing/links/links";
import { loadSettleContext } from "~/billing/settle/load";
import { distinct } from "~/model/collections";
import type { Services } from "~/platform/services";
import { chunks } from "~db/batches";
import { lockNames } from "~db/locks";
import { updateLeaks } from "./update";

const PAYERS_PER_WRITE = 100;

/** The end of a run, or the first enforced decision, shows whether the payers that have no account are known to be locked out. */
export async function updateLeaksOfUnlinkedPayers(services: Services): Promise<void> {
  const { db } = services;
  const mayBegin = (await countUnidentifiedPayers(db.read)) === 0;
  const findings = await db.read
    .selectFrom("findings")
    .select("payer")
    .where("state", "=", "open")
    .where("account_id", "is", null)
    .execute();
  for (const payers of chunks(distinct(findings.map(({ payer }) => payer)), PAYERS_PER_WRITE)) {
    await db.write(async (tx) => {
      await lockNames(tx, payers);
      const linked = new Set((await loadLinks(tx, "payer", payers)).map(({ payer }) => payer));
      const updates = payers
        .filter((payer) => !linked.has(payer))
        .map((payer) => ({ target: { payer }, mayBegin }));
      await updateLeaks(tx, await loadSettleContext(tx, services), updates);
    });
  }
}
