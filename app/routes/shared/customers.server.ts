// Guards the pages that the app's customers open by a signed link. The token is in the path and there is no
// cookie, so cross-site forms have no credentials to use, and two links open in two tabs do not interfere.

import type { ActionFunctionArgs, LoaderFunctionArgs } from "@remix-run/node";
import { verifyWebhookLink, type WebhookLinkVisitor } from "~/webhooks/outbound/customer-links";
import { dispatchIntent, type SharedIntents } from "./action.server";
import { type LoaderContext, runLoader } from "./load.server";

async function requireVisitor({ context, params }: LoaderFunctionArgs): Promise<WebhookLinkVisitor> {
  const visitor = await verifyWebhookLink(context.services, params.token ?? "");
  if (visitor) return visitor;
  const message = "This link has expired, or is not whole. Go back to where you got it, and open a new one.";
  throw new Response(message, { status: 403 });
}

export function customerLoader<Data>(load: (context: LoaderContext & WebhookLinkVisitor) => Promise<Data>) {
  const loader = async (args: LoaderFunctionArgs) => runLoader(args, await requireVisitor(args), load);
  return Object.assign(loader, { needsLink: true });
}

export function customerAction(intents: SharedIntents) {
  const action = async (args: ActionFunctionArgs) => {
    const visitor = await requireVisitor(args);
    const fields = Object.fromEntries(new URLSearchParams(await args.request.text()));
    return dispatchIntent(intents, { ...visitor, services: args.context.services, fields });
  };
  return Object.assign(action, { needsLink: true });
}
