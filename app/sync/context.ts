import { type Moment, momentOf } from "~/accounts/settle";
import type { Services } from "~/services";
import type { Sql } from "~db/database";

/** `publicUrl` tells PaidUp's webhook endpoint from others when a cause is sought. */
export type ApplyContext = Moment & { publicUrl: string | null };

export async function contextOf(tx: Sql, services: Services): Promise<ApplyContext> {
  return { ...(await momentOf(tx, services)), publicUrl: services.settings.publicUrl };
}
