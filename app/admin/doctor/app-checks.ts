import { listKnownPrices } from "~/billing/facts/store";
import { formatCount } from "~/model/text";
import { isAppError } from "~/platform/errors";
import { getState } from "~/platform/install/state";
import { collectAppRows } from "~/reconcile/watched-app/survey";
import type { WatchedApp } from "~/reconcile/watched-app/types";
import { isCustomerAccountId, isCustomerId } from "~/stripe/customer-ids";
import { fetchPrices } from "~/stripe/products";
import { createCheckBuilders, type DoctorCheck, type DoctorContext, formatNameList } from "./check";

const SQL_WORDS = {
  name: "The app's query",
  remedy: "Check app.database and app.query. The query should return id, email, stripe_customer_id and plan.",
  source: "Check that it is the right database.",
  fix: "app.fix",
};

const CONNECTOR_WORDS = {
  name: "The app's connector",
  remedy:
    "Check app.connector and the function. Its rows should have id, email, stripe_customer_id and plan.",
  source: "Check that it reads the right table.",
  fix: "accounts.fix",
};

export async function checkApp({
  config,
  catalog,
  db,
  stripe,
  clock,
}: DoctorContext): Promise<DoctorCheck[]> {
  const { watch, planValues, exempt } = config.app;
  if (!watch) return [];
  const words = watch.connector ? CONNECTOR_WORDS : SQL_WORDS;
  const { ok, warning, problem } = createCheckBuilders(words.name);

  const counts = { rows: 0, matchable: 0, oddCustomers: 0, unreadable: 0 };
  const hiddenRows: string[] = [];
  const ignored = new Set<string>();
  try {
    const app: WatchedApp = {
      ...{ ...watch, planValues, exempt, catalog },
      // If Stripe cannot be read, its own check says so.
      loadPrices: () => fetchPrices(stripe).catch(() => (db ? listKnownPrices(db) : [])),
      onIgnoredColumns(headings) {
        for (const heading of headings) ignored.add(heading);
      },
    };
    const rows = await collectAppRows(app, clock.now(), (why) => hiddenRows.push(why));
    counts.rows = rows.length;
    counts.matchable = rows.filter(({ customer, email }) => customer || email).length;
    counts.oddCustomers = rows.filter(
      ({ customer }) => customer && !isCustomerId(customer) && !isCustomerAccountId(customer),
    ).length;
    counts.unreadable = rows.filter(({ fields }) => fields.unreadable).length;
  } catch (error) {
    if (!isAppError(error)) throw error;
    return [problem(error.message, words.remedy)];
  }

  if (counts.rows === 0) {
    const wasAccepted = db !== null && (await getState(db, "appRows")) === 0;
    const remedy = `${words.source} If it is, run "paidup reconcile --accept-fewer-rows".`;
    return [
      wasAccepted
        ? warning("It runs, but returns no rows.", hiddenRows[0] ?? words.source)
        : problem("It returns no rows, so runs fail.", hiddenRows[0] ?? remedy),
    ];
  }
  const notCompared =
    ignored.size > 0 ? ` These columns are not compared: ${formatNameList([...ignored])}.` : "";
  const detail = `It returns ${formatCount(counts.rows, "row")}.${notCompared}${watch.fix || watch.connector ? ` ${words.fix} was not tried, since it writes.` : ""}`;
  if (hiddenRows[0])
    return [warning(`${detail} Some rows or columns may not have been checked.`, hiddenRows[0])];
  if (counts.unreadable > 0) {
    return [
      warning(
        `${detail} In ${formatCount(counts.unreadable, "row")}, a value cannot be read.`,
        "A run opens a finding for each, which names the value.",
      ),
    ];
  }
  if (counts.oddCustomers > 0) {
    return [
      warning(
        `${detail} In ${formatCount(counts.oddCustomers, "row")}, the customer is not a Stripe customer's id.`,
        "Return an id that starts with cus_ or acct_ as stripe_customer_id, or null.",
      ),
    ];
  }
  if (counts.matchable > 0) return [ok(detail)];
  return [
    warning(
      `${detail} None has an email or a Stripe customer.`,
      "Unless Stripe's metadata carries the ids, select those columns too.",
    ),
  ];
}
