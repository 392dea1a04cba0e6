import { formatCount } from "~/model/text";
import { isAppError } from "~/platform/errors";
import { readAppRows } from "~/reconcile/watched-app/database";
import { createCheckBuilders, type DoctorCheck, type DoctorContext } from "./check";

export async function checkApp({ config, catalog }: DoctorContext): Promise<DoctorCheck[]> {
  const { ok, warning, problem } = createCheckBuilders("The app's query");
  const { watch, planValues } = config.app;
  if (!watch) return [];

  const counts = { rows: 0, matchable: 0 };
  try {
    for await (const rows of readAppRows({ ...watch, planValues, catalog })) {
      counts.rows += rows.length;
      counts.matchable += rows.filter(({ customer, email }) => customer || email).length;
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

  if (counts.rows === 0)
    return [warning("It runs, but returns no rows.", "Check that it is the right database.")];
  const detail = `It returns ${formatCount(counts.rows, "row")}.${watch.fix ? " app.fix was not tried, since it writes." : ""}`;
  if (counts.matchable > 0) return [ok(detail)];
  return [
    warning(
      `${detail} None has an email or a Stripe customer.`,
      "Unless Stripe's metadata carries the ids, select those columns too.",
    ),
  ];
}
