// The pages that Stripe hosts for customers.
import type { World } from "~/demo/stripe/state/sandbox-state";
import type { Page } from "./frame";
import { payPage } from "./pay";
import { portalPage } from "./portal";

/** `form` is null unless it was posted. */
export function hostedPage(world: World, path: string, form: URLSearchParams | null): Page {
  const id = path.split("/").at(-1) ?? "";
  const session = world.tables["checkout.session"].find(id);
  if (session) return payPage(world, session, form);
  const portal = world.portals.get(id);
  if (portal) return portalPage(world, portal, form);
  return { status: 404, headers: { "content-type": "text/plain" }, body: "There is no such page." };
}
