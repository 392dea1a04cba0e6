import { erasePerson, liftErasure } from "~/admin/privacy/erase";
import type { Target } from "~/platform/jobs/types";
import type { Intent } from "./answer.server";

export const targetIn = ({ account, payer = "" }: { account?: string; payer?: string }): Target =>
  account ? { account } : { payer };

export const privacyIntents = {
  async erase({ services, actor, fields }) {
    const isComplete = await erasePerson(services, targetIn(fields), fields, actor);
    return `Their details are erased.${isComplete ? "" : " What still waits to be processed or sent goes right after that."}`;
  },
  async liftErasure({ services, actor, fields }) {
    await liftErasure(services, targetIn(fields), fields, actor);
    return "Their details will be stored again from the next run on.";
  },
} satisfies Record<string, Intent>;
