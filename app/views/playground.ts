import { chainOf } from "~/reconcile/diagnose/chain";
import type { Playground } from "~/demo/playground/types";
import { Refusal } from "~/model/refusal";
import { SECOND } from "~/model/time";
import type { Services } from "~/services";
import { findingsAbout } from "~/billing/findings/list";

/** How long the page keeps looking for news of a payment. */
const WATCH_MS = 30 * SECOND;

export function requirePlayground({ playground }: Services): Playground {
  if (!playground) throw new Refusal("not_found", "There is no page at this address.");
  return playground;
}

export type PlaygroundView = Awaited<ReturnType<typeof readPlayground>>;

export async function readPlayground(services: Services) {
  const playground = requirePlayground(services);
  const [fault, user] = [playground.fault(), await playground.latest()];
  const { storefrontUrl } = playground;
  if (!user) return { fault, storefrontUrl, payer: null };

  const db = services.db.read;
  const known = await db
    .selectFrom("entitlements")
    .select("plan")
    .where("account_id", "=", user.id)
    .executeTakeFirst();
  const findings = await findingsAbout(db, user.id, []);
  return {
    fault,
    storefrontUrl,
    payer: {
      ...user,
      fresh: services.clock.now() < user.paidAt + WATCH_MS,
      entitled: known?.plan ?? null,
      chain: known ? await chainOf(services, { account: user.id }) : null,
      findings: findings.filter(({ state }) => state === "open"),
    },
  };
}
