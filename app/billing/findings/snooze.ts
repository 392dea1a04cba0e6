import { z } from "zod";
import { toIso } from "~/model/time";
import { recordAudit } from "~/platform/audit/trail";
import { AppError } from "~/platform/errors";
import type { Services } from "~/platform/services";
import { parseInput, reasonText } from "~/platform/validation";
import { getOpenFinding } from "./findings";

const snoozeInput = z.object({ reason: reasonText, until: z.int("must be a time") });

/** Hides a finding from the queue for a while. It stays open, so it still counts and can still close. */
export async function snoozeFinding(
  services: Services,
  id: string,
  input: unknown,
  actor: string,
): Promise<void> {
  const { reason, until } = parseInput(snoozeInput, input);
  await services.db.write(async (tx) => {
    const at = services.clock.now();
    if (until <= at) throw new AppError("invalid", "until must be in the future.", "until");
    const { kind, account } = await getOpenFinding(tx, id);
    await tx
      .updateTable("findings")
      .set({ snoozed_until: until, snooze_reason: reason })
      .where("id", "=", id)
      .execute();
    await recordAudit(tx, {
      at,
      actor,
      action: "finding.snoozed",
      account,
      subject: id,
      details: { kind, reason, until: toIso(until) },
    });
  }, "exclusive");
}

export async function unsnoozeFinding(services: Services, id: string, actor: string): Promise<void> {
  await services.db.write(async (tx) => {
    const { account } = await getOpenFinding(tx, id);
    await tx
      .updateTable("findings")
      .set({ snoozed_until: null, snooze_reason: null })
      .where("id", "=", id)
      .execute();
    await recordAudit(tx, { at: services.clock.now(), actor, action: "finding.woken", account, subject: id });
  }, "exclusive");
}
