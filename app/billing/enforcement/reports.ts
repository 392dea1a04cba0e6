// Stores the SDK's reports: the decisions that an app received, the versions that it acted on and its shadow
// tallies.

import { z } from "zod";
import { finishIdentifyingPayers } from "~/billing/findings/unseen-app";
import { updateLeaksOfUnlinkedPayers } from "~/billing/leaks/unlinked-payers";
import { loadSettleContext } from "~/billing/settle/load";
import { getState } from "~/platform/install/state";
import type { Services } from "~/platform/services";
import { accountId, parseInput } from "~/platform/validation";
import {
  DECISION_REASONS,
  MAX_REPORT_ITEMS,
  MAX_REPORTED_COUNT,
  MAX_REPORTED_TEXT_LENGTH,
} from "~/sdk/protocol";
import type { Sql } from "~db/database";
import { lockRows } from "~db/locks";
import { logDecisions } from "./decisions";
import { recordActedVersions } from "./sessions";
import { recordShadowResults } from "./shadow";

const MAX_STORED_KEYS = 20_000;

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

export async function recordSdkReport(services: Services, input: unknown): Promise<void> {
  const report = parseInput(reportInput, input);
  await services.db.write(async (tx) => {
    if (!(await claimReportKey(tx, report.key))) return;
    await lockRows(
      tx,
      "accounts",
      report.actions.map(({ account }) => account),
    );
    const context = await loadSettleContext(tx, services);
    const skewMs = context.now - (report.sentAt ?? context.now);
    const toServerTimeline = <Item extends { at: number }>(all: Item[]) =>
      all
        .map((item) => ({ ...item, at: Math.max(0, Math.min(item.at + skewMs, context.now)) }))
        .sort((a, b) => a.at - b.at);

    const decisions = toServerTimeline(report.decisions);
    await logDecisions(tx, decisions);
    await recordShadowResults(tx, context, decisions, report.shadow);
    await recordActedVersions(tx, services, toServerTimeline(report.actions));
  });
  if (report.decisions.some(({ appAllowed }) => appAllowed === undefined))
    await recordLockoutsOfUnlinkedPayers(services);
}

/** Once the app enforces PaidUp's answers, a payer with no account is known to lack access. */
async function recordLockoutsOfUnlinkedPayers(services: Services): Promise<void> {
  const { db, clock, config } = services;
  // The run that first reads a watched app may yet link them.
  if (config.app.watch || (await getState(db.read, "payersIdentifiedAt")) !== null) return;
  await db.write((tx) => finishIdentifyingPayers(tx, clock.now()));
  await updateLeaksOfUnlinkedPayers(services);
}

async function claimReportKey(tx: Sql, key: string): Promise<boolean> {
  const added = await tx
    .insertInto("report_keys")
    .values({ key })
    .onConflict((conflict) => conflict.column("key").doNothing())
    .returning("seq")
    .executeTakeFirst();
  if (added)
    await tx
      .deleteFrom("report_keys")
      .where("seq", "<=", added.seq - MAX_STORED_KEYS)
      .execute();
  return added !== undefined;
}
