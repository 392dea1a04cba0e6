// Endpoint intents shared by staff and customers. The two differ only in which endpoints they may access.

import type { FormFields } from "~/admin/staff/guards";
import { sendTestEvent } from "~/webhooks/outbound/app-events";
import { changeEndpoint, createEndpoint, deleteEndpoint } from "~/webhooks/outbound/endpoints";
import { revealSecret, rotateSecret } from "~/webhooks/outbound/secrets";
import type { SharedIntents } from "./action.server";
import { waitForSendResult } from "./messages.server";

function parseEndpointFields({ url, description, events = "", version }: FormFields) {
  const types = events.split(/[\s,;]+/).filter(Boolean);
  return {
    url,
    description: description?.trim() || null,
    events: types.length > 0 ? types : ["*"],
    ...(version && { version: Number(version) }),
  };
}

const withSecret = (message: string, text: string) => ({
  message,
  secret: { title: "The signing secret", text },
});

/** The intents of the page that lists endpoints. */
export const endpointListIntents = {
  async createEndpoint({ services, fields, ...caller }) {
    const input = { ...parseEndpointFields(fields), account: fields.account?.trim() || null };
    return withSecret("The endpoint is ready.", (await createEndpoint(services, caller, input)).secret);
  },
  async deleteEndpoint({ services, fields: { endpoint = "" }, ...caller }) {
    await deleteEndpoint(services, caller, endpoint);
    return "The endpoint is deleted.";
  },
} satisfies SharedIntents;

export const endpointIntents = {
  async changeEndpoint({ services, fields, ...caller }) {
    await changeEndpoint(services, caller, fields.endpoint ?? "", parseEndpointFields(fields));
    return "The endpoint is saved.";
  },
  async enableEndpoint({ services, fields: { endpoint = "" }, ...caller }) {
    await changeEndpoint(services, caller, endpoint, { enabled: true });
    return "The endpoint is enabled. Replay its dead letters to catch up.";
  },
  async disableEndpoint({ services, fields: { endpoint = "" }, ...caller }) {
    await changeEndpoint(services, caller, endpoint, { enabled: false });
    return "The endpoint is disabled.";
  },
  async testEndpoint({ services, fields: { endpoint = "" }, ...caller }) {
    return waitForSendResult(services, await sendTestEvent(services, caller, endpoint));
  },
  async revealSecret({ services, fields: { endpoint = "" }, ...caller }) {
    return withSecret("The secret is shown on the page.", await revealSecret(services, caller, endpoint));
  },
  async rotateSecret({ services, fields: { endpoint = "", overlapHours }, ...caller }) {
    const input = overlapHours ? { overlapHours: Number(overlapHours) } : {};
    return withSecret("The secret is rotated.", await rotateSecret(services, caller, endpoint, input));
  },
} satisfies SharedIntents;
