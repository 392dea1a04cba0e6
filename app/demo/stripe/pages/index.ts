// The pages that Stripe hosts for customers.
import type { SandboxState } from "../state/sandbox-state";
import type { SandboxPageResponse } from "./frame";
import { payPage } from "./pay";
import { portalPage } from "./portal";

/** `form` is null unless the request is a POST. */
export function serveHostedPage(
  state: SandboxState,
  path: string,
  form: URLSearchParams | null,
): SandboxPageResponse {
  const id = path.split("/").at(-1) ?? "";
  const session = state.tables["checkout.session"].find(id);
  if (session) return payPage(state, session, form);
  const portal = state.portals.get(id);
  if (portal) return portalPage(state, portal, form);
  return { status: 404, headers: { "content-type": "text/plain" }, body: "There is no such page." };
}
