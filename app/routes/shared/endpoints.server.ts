// The endpoint page and its intents, shared by staff and customers. The two differ only in which endpoints they may access.

import type { FormFields } from "~/admin/staff/guards";
import { requireOneAccount } from "~/billing/accounts/lookup";
import { distinct } from "~/model/collections";
import type { Services } from "~/platform/services";
import { sendTestEvent } from "~/webhooks/outbound/app-events";
import { loadEndpointView } from "~/webhooks/outbound/endpoint-list";
import { changeEndpoint, createEndpoint, deleteEndpoint } from "~/webhooks/outbound/endpoints";
import { describeEventNameDoubts, findEventNameDoubts } from "~/webhooks/outbound/event-names";
import { loadMessageLogView } from "~/webhooks/outbound/message-list";
import type { OutboxScope } from "~/webhooks/outbound/message-log";
import { revealSecret, rotateSecret } from "~/webhooks/outbound/secrets";
import type { SharedIntents } from "./action.server";
import { parseMessageFilter, waitForSendResult } from "./messages.server";

export async function loadEndpointPage(
  services: Services,
  scope: OutboxScope,
  id: string,
  query: Partial<FormFields>,
) {
  const { db, clock } = services;
  const endpoint = await loadEndpointView(db.read, scope, id, clock.now());
  const filters = await parseMessageFilter(services, scope, { ...query, destination: id });
  return { endpoint, log: await loadMessageLogView(db.read, scope, filters, query.cursor) };
}

function parseEndpointFields({ url, description, events = "", version }: FormFields) {
  const types = events.split(/[\s,;]+/).filter(Boolean);
  return {
    url,
    description: description?.trim() || null,
    events: types.length > 0 ? types : ["*"],
    ...(version && { version: Number(version) }),
  };
}

const showSecret = (text: string) => ({ title: "The signing secret", text });

async function reportSaved({ db }: Services, saved: string, events: string[]) {
  const doubts = describeEventNameDoubts(await findEventNameDoubts(db.read, distinct(events)));
  return { message: [saved, ...doubts].join(" "), tone: doubts.length > 0 ? ("warn" as const) : undefined };
}

/** The intents of the page that lists endpoints. */
export const endpointListIntents = {
  async createEndpoint({ services, fields, ...caller }) {
    const typed = caller.scope === "all" && fields.account?.trim();
    const input = {
      ...parseEndpointFields(fields),
      account: typed ? await requireOneAccount(services.db.read, typed) : null,
    };
    const { secret } = await createEndpoint(services, caller, input);
    return {
      secret: showSecret(secret),
      ...(await reportSaved(services, "The endpoint is added.", input.events)),
    };
  },
  async deleteEndpoint({ services, fields: { endpoint = "" }, ...caller }) {
    await deleteEndpoint(services, caller, endpoint);
    return "The endpoint is deleted.";
  },
} satisfies SharedIntents;

export const endpointIntents = {
  async changeEndpoint({ services, fields, ...caller }) {
    const { url, events, description, ...rest } = parseEndpointFields(fields);
    // An input that was left alone must not undo what someone else has saved meanwhile.
    await changeEndpoint(services, caller, fields.endpoint ?? "", {
      ...rest,
      ...(fields.url !== fields.shownUrl && { url }),
      ...(fields.events !== fields.shownEvents && { events }),
      ...(fields.description !== fields.shownDescription && { description }),
    });
    return reportSaved(services, "The endpoint is saved.", events);
  },
  async enableEndpoint({ services, fields: { endpoint = "" }, ...caller }) {
    await changeEndpoint(services, caller, endpoint, { enabled: true });
    return "The endpoint is enabled. Replay its failed messages to catch up.";
  },
  async disableEndpoint({ services, fields: { endpoint = "" }, ...caller }) {
    await changeEndpoint(services, caller, endpoint, { enabled: false });
    return "The endpoint is disabled.";
  },
  async testEndpoint({ services, fields: { endpoint = "" }, ...caller }) {
    return waitForSendResult(services, await sendTestEvent(services, caller, endpoint));
  },
  async revealSecret({ services, fields: { endpoint = "" }, ...caller }) {
    return {
      message: "The secret is shown on the page.",
      secret: showSecret(await revealSecret(services, caller, endpoint)),
    };
  },
  async rotateSecret({ services, fields: { endpoint = "", overlapHours }, ...caller }) {
    const input = overlapHours ? { overlapHours: Number(overlapHours) } : {};
    return {
      message: "The secret is rotated.",
      secret: showSecret(await rotateSecret(services, caller, endpoint, input)),
    };
  },
} satisfies SharedIntents;
