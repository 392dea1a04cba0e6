import { groupBy } from "~/model/collections";
import { inChunks } from "~db/batches";
import type { Sql } from "~db/database";
import { type PageRequest, pageOfQuery } from "~db/paging";

export type AlertRow = Awaited<ReturnType<typeof listAlerts>>["data"][number];

export async function listAlerts(db: Sql, page: PageRequest) {
  const { data, next } = await pageOfQuery(db.selectFrom("alerts").selectAll(), page);
  const messages = await inChunks(
    data.map(({ id }) => id),
    (ids) =>
      db
        .selectFrom("messages")
        .select(["id", "event_id", "channel", "state"])
        .where("event_id", "in", ids)
        .orderBy("seq")
        .execute(),
  );
  const sent = groupBy(messages, ({ event_id }) => event_id);
  const alerts = data.map(({ id, kind, title, path, live_key, raised_at, cleared_at }) => {
    const isIncident = kind !== "digest" && kind !== "test";
    const lasting = live_key === null ? ("followed_up" as const) : ("ongoing" as const);
    const state = cleared_at === null ? lasting : ("over" as const);
    return {
      ...{ id, kind, title, path, raisedAt: raised_at },
      state: isIncident ? state : null,
      clearedAt: isIncident ? cleared_at : null,
      messages: sent.get(id) ?? [],
    };
  });
  return { data: alerts, next };
}
