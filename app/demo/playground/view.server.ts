import type { AppLoadContext } from "@remix-run/node";
import { SECOND } from "~/model/time";
import { AppError } from "~/platform/errors";
import type { Services } from "~/platform/services";
import { buildChain } from "~/reconcile/status/chain";
import { loadAccountStatus } from "~/reconcile/status/status";
import type { Playground } from "./types";

/** How long the page keeps polling after a payment. */
const POLL_AFTER_PAYMENT_MS = 30 * SECOND;

declare module "@remix-run/node" {
  interface AppLoadContext {
    /** Only the demo sets this. Without it, the playground's page is a 404. */
    playground?: Playground;
  }
}

export function requirePlayground({ playground }: AppLoadContext): Playground {
  if (!playground) throw new AppError("not_found", "There is no page at this address.");
  return playground;
}

export type PlaygroundView = Awaited<ReturnType<typeof loadPlaygroundView>>;

export async function loadPlaygroundView(services: Services, playground: Playground) {
  const [fault, user] = [playground.fault(), await playground.latest()];
  const { storefrontUrl } = playground;
  if (!user) return { fault, storefrontUrl, payer: null };

  // The sample app saves each account before it pays.
  const status = await loadAccountStatus(services, user.id);
  return {
    fault,
    storefrontUrl,
    payer: {
      ...user,
      fresh: services.clock.now() < user.paidAt + POLL_AFTER_PAYMENT_MS,
      chain: await buildChain(services, status),
      findings: status.problems.flatMap(({ finding }) => (finding?.state === "open" ? finding : [])),
    },
  };
}
