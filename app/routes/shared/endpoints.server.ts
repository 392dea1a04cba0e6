// What staff and customers can both do to an endpoint. They differ only in how far they reach.

import type { Reach } from "~/webhooks/outbound/message-log";
import { changeEndpoint, createEndpoint, deleteEndpoint } from "~/webhooks/outbound/endpoints";
import { sendTestEvent } from "~/webhooks/outbound/app-events";
import { revealSecret, rotateSecret } from "~/webhooks/outbound/secrets";
import type { Fields } from "~/admin/staff/guards";
import { type Asking, resultOf } from "./messages.server";

function termsIn({ url, description, events = "", version }: Fields) {
  const types = events.split(/[\s,;]+/).filter(Boolean);
  return {
    url,
    description: description?.trim() || null,
    events: types.length > 0 ? types : ["*"],
    ...(version && { version: Number(version) }),
  };
}

const shown = (message: string, text: string) => ({ message, secret: { title: "The signing secret", text } });

/** For the page that lists endpoints. */
export const listIntents = (reach: Reach) => ({
  async createEndpoint({ services, actor, fields }: Asking) {
    const input = { ...termsIn(fields), account: fields.account?.trim() || null };
    return shown("The endpoint is ready.", (await createEndpoint(services, { reach, actor }, input)).secret);
  },
  async deleteEndpoint({ services, actor, fields: { endpoint = "" } }: Asking) {
    await deleteEndpoint(services, { reach, actor }, endpoint);
    return "The endpoint is deleted.";
  },
});

export const endpointIntents = (reach: Reach) => ({
  async changeEndpoint({ services, actor, fields }: Asking) {
    await changeEndpoint(services, { reach, actor }, fields.endpoint ?? "", termsIn(fields));
    return "The endpoint is saved.";
  },
  async enableEndpoint({ services, actor, fields: { endpoint = "" } }: Asking) {
    await changeEndpoint(services, { reach, actor }, endpoint, { enabled: true });
    return "The endpoint is enabled. Replay its dead letters to catch up.";
  },
  async disableEndpoint({ services, actor, fields: { endpoint = "" } }: Asking) {
    await changeEndpoint(services, { reach, actor }, endpoint, { enabled: false });
    return "The endpoint is disabled.";
  },
  async testEndpoint({ services, actor, fields: { endpoint = "" } }: Asking) {
    return resultOf(services, await sendTestEvent(services, { reach, actor }, endpoint));
  },
  async revealSecret({ services, actor, fields: { endpoint = "" } }: Asking) {
    return shown(
      "The secret is shown on the page.",
      await revealSecret(services, { reach, actor }, endpoint),
    );
  },
  async rotateSecret({ services, actor, fields: { endpoint = "", overlapHours } }: Asking) {
    const input = overlapHours ? { overlapHours: Number(overlapHours) } : {};
    return shown("The secret is rotated.", await rotateSecret(services, { reach, actor }, endpoint, input));
  },
});
