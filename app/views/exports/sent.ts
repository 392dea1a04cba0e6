// The lists of what PaidUp sends.

import { z } from "zod";
import { messageFilter } from "~/webhooks/outbound/message-log";
import { endpointFilter } from "~/webhooks/outbound/input";
import { listAlerts } from "~/reports/alerts/notices";
import { pageOfEndpoints } from "../endpoints";
import { listMessages } from "../messages";
import { fields, list, times } from "~/reports/exports/define";

export const SENT_LISTS = {
  messages: list("view", messageFilter, ({ db, filter, page }) =>
    listMessages(db, "all", filter, page),
  ).withColumns({
    ...fields("id", "channel", "destination", "to", "event", "type", "account", "state", "attempts", "note"),
    ...times("createdAt", "nextAt"),
    status: ({ answer }) => answer?.status ?? null,
    tookMs: ({ answer }) => answer?.tookMs ?? null,
    answer: ({ answer }) => answer?.text ?? null,
  }),
  endpoints: list("view", endpointFilter, ({ db, filter, page, now }) =>
    pageOfEndpoints(db, "all", filter, page, now),
  ).withColumns({
    ...fields("id", "account", "url", "description", "events", "version", "disabledWhy"),
    ...fields("attempts", "successRate", "medianMs", "p95Ms", "waiting", "dead"),
    ...times("createdAt", "failingSince", "disabledAt"),
  }),
  alerts: list("view", z.object({}), ({ db, page }) => listAlerts(db, page)).withColumns({
    ...fields("id", "kind", "title", "path", "state"),
    ...times("raisedAt", "clearedAt"),
    sent: ({ messages }) => messages.map(({ channel, state }) => `${channel}: ${state}`),
  }),
};
