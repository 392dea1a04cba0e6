// What an app says that it was told, and did.

import { z } from "zod";
import { momentOf } from "~/accounts/settle";
import { accountId, parseInput } from "~/platform/validation";
import {
  DECISION_REASONS,
  MAX_REPORT_ITEMS,
  MAX_REPORTED_COUNT,
  MAX_REPORTED_TEXT_LENGTH,
} from "~/sdk/protocol";
import type { Services } from "~/services";
import type { Sql } from "~db/database";
import { lockRows } from "~db/locks";
import { logDecisions } from "./decisions";
import { noteActions } from "./sessions";
import { noteShadow } from "./shadow";

const KEPT_KEYS = 20_000;

const textError = `must be text of 1 to ${MAX_REPORTED_TEXT_LENGTH} characters, with no NUL`;
const text = z
  .string(textError)
  .max(MAX_REPORTED_TEXT_LENGTH, textError)
  .regex(/^[^\0]+$/, textError);
const countError = "must be a whole number from 0 to 1,000,000,000";
const count = z.int(countError).min(0, countError).max(MAX_REPORTED_COUNT, countError);
const flag = z.boolean("must be true or false");
const at = z.int("must be milliseconds since 1970").min(0, "must be milliseconds since 1970");

const items = <Shape extends z.ZodRawShape>(shape: Shape) =>
  z
    .array(z.object(shape, "must be an object"), "must be a list")
    .max(MAX_REPORT_ITEMS, `may have at most ${MAX_REPORT_ITEMS} entries`)
    .default([]);

export const reportInput = z.object({
  key: text,
  sentAt: at.optional(),
  decisions: items({
    account: accountId,
    feature: text,
    allowed: flag,
    reason: z.enum(DECISION_REASONS, "must be a check's reason"),
    version: count.nullable(),
    at,
    requestId: text.optional(),
    stale: flag.optional(),
    appAllowed: flag.optional(),
  }),
  actions: items({ account: accountId, version: count, at }),
  shadow: items({ feature: text, compared: count, differed: count }),
});

export async function takeReport(services: Services, input: unknown): Promise<void> {
  const report = parseInput(reportInput, input);
  await services.db.write(async (tx) => {
    if (!(await isNew(tx, report.key))) return;
    await lockRows(
      tx,
      "accounts",
      report.actions.map(({ account }) => account),
    );
    const moment = await momentOf(tx, services);
    const skewMs = moment.now - (report.sentAt ?? moment.now);
    const inOrder = <Item extends { at: number }>(all: Item[]) =>
      all
        .map((item) => ({ ...item, at: Math.max(0, Math.min(item.at + skewMs, moment.now)) }))
        .sort((a, b) => a.at - b.at);

    const decisions = inOrder(report.decisions);
    await logDecisions(tx, decisions);
    await noteShadow(tx, moment, decisions, report.shadow);
    await noteActions(tx, services, inOrder(report.actions));
  }, "locking");
}

async function isNew(tx: Sql, key: string): Promise<boolean> {
  const added = await tx
    .insertInto("report_keys")
    .values({ key })
    .onConflict((conflict) => conflict.column("key").doNothing())
    .returning("seq")
    .executeTakeFirst();
  if (added)
    await tx
      .deleteFrom("report_keys")
      .where("seq", "<=", added.seq - KEPT_KEYS)
      .execute();
  return added !== undefined;
}
