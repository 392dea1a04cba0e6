// What a statement cannot vouch for, in sentences that are stored with it.

import { selectCompleteRuns } from "~/billing/sync/last-run";
import { formatCount } from "~/model/text";
import { toIsoMonth } from "~/model/time";
import { formatDateTime } from "~/platform/format";
import { getState } from "~/platform/install/state";
import type { StripeListName } from "~/stripe/list-progress";
import { fromJson } from "~db/json";
import type { StatementContext } from "./context";
import { nameOfMonth } from "./month";
import type { StatementBody } from "./schema";

type Contents = Pick<StatementBody, "partial" | "checks" | "rollForward">;

export async function listWarnings(context: StatementContext, contents: Contents): Promise<string[]> {
  const { from, to, installedAt } = context;
  const { partial, checks, rollForward } = contents;
  const installed = `PaidUp was installed on ${formatDateTime(installedAt)}`;
  return [
    partial &&
      `This statement is partial: the month had not ended. It covers the time until ${formatDateTime(to)}.`,
    !checks &&
      `${installed}, after this month. Nothing was checked in it, and only Stripe's payments are shown.`,
    checks &&
      installedAt > from &&
      `${installed}. Nothing was checked before then, so earlier problems appear only if they were still there to be found.`,
    checks?.stripe.runs === 0 &&
      "No run compared the accounts with Stripe in this month, so exceptions may be missing.",
    checks &&
      !checks.app &&
      "The app was not checked: no run compared its own records with Stripe in this month.",
    checks?.app?.mayHideRows &&
      "The app may have hidden some rows, so accounts with no row were not checked.",
    checks &&
      !rollForward &&
      "The first run had not finished, so the number of paying accounts is not known.",
    ...(await describeUnreadPayments(context)),
    await describeRestatedOpening(context, contents),
  ].filter((warning) => typeof warning === "string");
}

const PAYMENT_LISTS = {
  invoices: "invoices",
  checkouts: "Checkouts",
  charges: "charges",
  refunds: "refunds",
  credit_notes: "credit notes",
  disputes: "disputes",
} satisfies Partial<Record<StripeListName, string>>;

async function describeUnreadPayments({ db, from, to }: StatementContext): Promise<string[]> {
  const windows = new Map(Object.entries((await getState(db, "listsRead")) ?? {}));
  const lastRun = await selectCompleteRuns(db)
    .select("report")
    .orderBy("seq", "desc")
    .limit(1)
    .executeTakeFirst();
  // Every run reads all disputes, so no range is stored for them.
  const hasDisputes = lastRun && fromJson(lastRun.report).lists.disputes?.state === "done";
  const unread = Object.entries(PAYMENT_LISTS).flatMap(([list, name]) =>
    (list === "disputes" ? hasDisputes : windows.has(list)) ? [] : [name],
  );
  const read = [...windows.values()];
  const readFrom = Math.max(...read.map((window) => window.from ?? 0));
  const readTo = Math.min(...read.map((window) => window.to));
  return [
    unread.length > 0 &&
      `PaidUp has not read Stripe's lists of ${unread.join(", ")}, so the payments may be incomplete.`,
    readFrom > from &&
      `PaidUp has read Stripe's payments only back to ${formatDateTime(readFrom)}, so earlier ones may be missing.`,
    readTo < to &&
      `Stripe's lists of payments were last read and applied in full on ${formatDateTime(readTo)}. Later payments and refunds are included only if their events reached PaidUp.`,
  ].filter((warning) => warning !== false);
}

/** An invoice that reaches PaidUp late can change whether an account was paying when the last month ended. */
async function describeRestatedOpening({ db, from }: StatementContext, { rollForward }: Contents) {
  const month = toIsoMonth(from - 1);
  const earlier = await db
    .selectFrom("statements")
    .select(["revision", "body"])
    .where("month", "=", month)
    .where("partial", "=", 0)
    .orderBy("revision", "desc")
    .limit(1)
    .executeTakeFirst();
  const closing = earlier && fromJson(earlier.body).rollForward?.closing;
  if (!earlier || !rollForward || closing === undefined || closing === rollForward.opening) return null;
  return `Revision ${earlier.revision} of ${nameOfMonth(month)} closed with ${formatCount(closing, "paying account")}. Invoices that PaidUp read since have changed that number, so issue that month again.`;
}
