import { formatCount } from "~/model/text";
import { isAppError } from "~/platform/errors";
import { getState } from "~/platform/install/state";
import { readAppRows } from "~/reconcile/watched-app/app";
import { isCustomerAccountId, isCustomerId } from "~/stripe/customer-ids";
import { createCheckBuilders, type DoctorCheck, type DoctorContext } from "./check";

export async function checkApp({ config, catalog, db }: DoctorContext): Promise<DoctorCheck[]> {
  const { ok, warning, problem } = createCheckBuilders("The app's query");
  const { watch, planValues, exempt } = config.app;
  if (!watch) return [];

  const counts = { rows: 0, matchable: 0, oddCustomers: 0 };
  const hiddenRows: string[] = [];
  try {
    for await (const rows of readAppRows({ ...watch, planValues, exempt, catalog }, (why) =>
      hiddenRows.push(why),
    )) {
      counts.rows += rows.length;
      counts.matchable += rows.filter(({ customer, email }) => customer || email).length;
      counts.oddCustomers += rows.filter(
        ({ customer }) => customer && !isCustomerId(customer) && !isCustomerAccountId(customer),
      ).length;
    }
  } catch (error) {
    if (!isAppError(error)) throw error;
    return [
      problem(
        error.message,
        "Check app.database and app.query. The query should return id, email, stripe_customer_id and plan.",
      ),
    ];
  }

  if (counts.rows === 0) {
    const wasAccepted = db !== null && (await getState(db, "appRows")) === 0;
    const remedy =
      'Check that it is the right database. If it is, run "paidup reconcile --accept-fewer-rows".';
    return [
      wasAccepted
        ? warning("It runs, but returns no rows.", hiddenRows[0] ?? "Check that it is the right database.")
        : problem("It returns no rows, so runs fail.", hiddenRows[0] ?? remedy),
    ];
  }
  const detail = `It returns ${formatCount(counts.rows, "row")}.${watch.fix ? " app.fix was not tried, since it writes." : ""}`;
  if (hiddenRows[0]) return [warning(`${detail} That may not be all of them.`, hiddenRows[0])];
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
