// Guards the pages that the app's customers open by a signed link. The link is in the path and there is no
// cookie, so a form from another site has nothing to ride on, and two links in two tabs stay apart.

import { type ActionFunctionArgs, data, type LoaderFunctionArgs } from "@remix-run/node";
import { Refusal } from "~/model/refusal";
import type { Reach } from "~/webhooks/outbound/message-log";
import { type Visitor, visitorWith } from "~/webhooks/outbound/customer-links";
import type { Services } from "~/services";
import type { Fields } from "~/admin/staff/guards";
import type { Outcome } from "~/ui/kit/outcome";
import { answer, type Intent } from "./answer.server";
import { queryOf, withErrorPages } from "./load.server";
import type { Asking } from "./messages.server";

async function requireVisitor({ context, params }: LoaderFunctionArgs): Promise<Visitor> {
  const visitor = await visitorWith(context.services, params.token ?? "");
  if (visitor) return visitor;
  throw new Response(
    "This link has expired, or is not whole. Go back to where you got it, and open a new one.",
    {
      status: 403,
    },
  );
}

type Visit = Visitor & { services: Services; id: string; query: Partial<Fields> };

export function customerLoader<Data>(load: (visit: Visit) => Promise<Data>) {
  const loader = async (args: LoaderFunctionArgs): Promise<Data> => {
    const visit = { services: args.context.services, id: args.params.id ?? "", query: queryOf(args.request) };
    const visitor = await requireVisitor(args);
    return withErrorPages(() => load({ ...visitor, ...visit }));
  };
  return Object.assign(loader, { needsLink: true });
}

export function customerAction(
  intentsFor: (reach: Reach) => Record<string, (asking: Asking) => ReturnType<Intent>>,
) {
  const action = async (args: ActionFunctionArgs) => {
    const { services } = args.context;
    const visitor = await requireVisitor(args);
    const fields = Object.fromEntries(new URLSearchParams(await args.request.text()));
    return answer(fields, async () => {
      const intent = Object.entries(intentsFor(visitor.reach)).find(([name]) => name === fields.intent)?.[1];
      if (!intent) throw new Refusal("invalid", "This page cannot do that.");
      const result = await intent({ services, actor: visitor.actor, fields });
      const said = typeof result === "string" ? { message: result } : result;
      return data<Outcome>({ ok: true, ...said, dialog: fields.dialog });
    });
  };
  return Object.assign(action, { needsLink: true });
}
