import { z } from "zod";
import { recordAct } from "~/platform/audit/trail";
import { parseInput, reasonText } from "~/platform/validation";
import { Refusal } from "~/model/refusal";
import { toIso } from "~/model/time";
import type { Services } from "~/services";
import { openFindingById } from "./findings";

const snoozeInput = z.object({ reason: reasonText, until: z.int("must be a time") });

/** Takes a finding out of the queue for a while. It stays open, so it still counts and can still close by itself. */
export async function snoozeFinding(
  services: Services,
  id: string,
  input: unknown,
  actor: string,
): Promise<void> {
  const { reason, until } = parseInput(snoozeInput, input);
  await services.db.write(async (tx) => {
    const at = services.clock.now();
    if (until <= at) throw new Refusal("invalid", "until must be in the future.", "until");
    const { kind, account } = await openFindingById(tx, id);
    await tx
      .updateTable("findings")
      .set({ snoozed_until: until, snooze_reason: reason })
      .where("id", "=", id)
      .execute();
    await recordAct(tx, {
      at,
      actor,
      action: "finding.snoozed",
      account,
      subject: id,
      details: { kind, reason, until: toIso(until) },
    });
  });
}

export async function wakeFinding(services: Services, id: string, actor: string): Promise<void> {
  await services.db.write(async (tx) => {
    const { account } = await openFindingById(tx, id);
    await tx
      .updateTable("findings")
      .set({ snoozed_until: null, snooze_reason: null })
      .where("id", "=", id)
      .execute();
    await recordAct(tx, { at: services.clock.now(), actor, action: "finding.woken", account, subject: id });
  });
}
