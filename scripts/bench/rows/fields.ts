// What it costs to compare every column of the app's rows, beside comparing only the plan.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import Stripe from "stripe";
import { DAY, SECOND, toIso } from "~/model/time";
import { BENCH_PLANS } from "../harness/catalog";
import type { BenchContext } from "../harness/context";
import {
  assertSameJson,
  type BenchResult,
  formatMeasurement,
  formatRatio,
  logProgress,
} from "../harness/figures";
import { BenchInstall } from "../harness/install";
import { type StandIn, startStandIn } from "../harness/stand-in";

const ROWS = 100_000;
const WRONG_EVERY = 1000;
const MAX_RATIO = 1.5;
const MAX_MEGABYTES = 300;

const PLANS = {
  free: BENCH_PLANS.free,
  pro: { ...BENCH_PLANS.pro, features: { ...BENCH_PLANS.pro.features, seats: { perUnit: 1 } } },
  audit: { addon: true, prices: ["price_audit"], features: { audit: true } },
};
const PLAN_COLUMNS = ["id", "email", "stripe_customer_id", "plan"];
const ALL_COLUMNS = [...PLAN_COLUMNS, "quantity", "period_end", "addons", "used_seats", "exempt"];

type Row = Record<string, string | number>;

/** The rows take turns at these faults. Only the first shows in the plan. */
const FAULTS: { kind: string; change: Row }[] = [
  { kind: "locked_out", change: { plan: "free" } },
  { kind: "field_mismatch", change: { quantity: 3 } },
  { kind: "field_mismatch", change: { addons: "audit" } },
  { kind: "over_limit", change: { used_seats: 4 } },
  { kind: "locked_out", change: { period_end: toIso(Date.now() - 2 * DAY) } },
];

async function buildRows({ url, key }: StandIn) {
  const { hostname, port } = new URL(url);
  const stripe = new Stripe(key, { host: hostname, port, protocol: "http" });
  const rows: Row[] = [];
  const faults: { finding: string; isInPlan: boolean }[] = [];
  for await (const { customer, items } of stripe.subscriptions.list({
    limit: 100,
    expand: ["data.customer"],
  })) {
    if (typeof customer === "string" || customer.deleted) continue;
    const id = customer.metadata.account_id ?? "";
    const fault = rows.length % WRONG_EVERY === 0 ? FAULTS[faults.length % FAULTS.length] : undefined;
    if (fault) faults.push({ finding: `${fault.kind} ${id}`, isInPlan: "plan" in fault.change });
    rows.push({
      ...{ id, email: customer.email ?? "", stripe_customer_id: customer.id, plan: "pro" },
      ...{ quantity: 1, addons: "", used_seats: 1, exempt: "false" },
      period_end: toIso((items.data[0]?.current_period_end ?? 0) * SECOND),
      ...fault?.change,
    });
  }
  return { rows, faults };
}

async function measure(install: BenchInstall, columns: string[], rows: Row[], expected: string[]) {
  const cells = rows.map((row) => columns.map((column) => row[column]));
  writeFileSync(join(install.folder, "users.csv"), [columns, ...cells].join("\n"));
  const database = join(install.folder, "app.db");
  const app = new Sqlite(database);
  app.pragma("journal_mode = WAL");
  app.exec(`create table orgs (id text primary key, ${columns.slice(1)})`);
  const insert = app.prepare(`insert into orgs values (${columns.map(() => "?")})`);
  app.transaction(() => cells.map((row) => insert.run(row)))();
  app.close();

  install.plans = PLANS;
  install.watch({ database, query: "select * from orgs", settleSeconds: 0 });
  install.setBudget(100_000);
  const assertFound = (what: string, findings: { kind: string; account: string | null }[]) =>
    assertSameJson(
      what,
      findings.map(({ kind, account }) => `${kind} ${account}`).sort(),
      expected.toSorted(),
    );

  async function time(name: string, args: string[]) {
    logProgress(`${name}, with ${columns.length} columns`);
    const startedAt = performance.now();
    const usage = await install.start(...args).waitForExit([0, 2]);
    return { name, seconds: (performance.now() - startedAt) / SECOND, ...usage };
  }
  const scan = await time("A scan", ["scan", "users.csv", "--json"]);
  assertFound("The scan's findings", JSON.parse(scan.output).findings);
  const runs = [await time("A first run", ["reconcile"]), await time("A later run", ["reconcile"])];
  const open = await install.read((db) =>
    db.selectFrom("findings").select(["kind", "account_id as account"]).where("state", "=", "open").execute(),
  );
  assertFound("The runs' findings", open);
  return [scan, ...runs];
}

/** With BENCH_BASELINE set to another build's `cli.js`, that build compares the plans. */
export async function measureFields(bench: BenchContext): Promise<BenchResult[]> {
  const stripe = await startStandIn(bench.scaled(ROWS));
  const { rows, faults } = await buildRows(stripe);
  const findings = (list: typeof faults) => list.map(({ finding }) => finding);
  const baseline = new BenchInstall(stripe);
  baseline.program = process.env.BENCH_BASELINE ?? baseline.program;
  const plans = await measure(
    baseline,
    PLAN_COLUMNS,
    rows,
    findings(faults.filter(({ isInPlan }) => isInPlan)),
  );
  const all = await measure(new BenchInstall(stripe), ALL_COLUMNS, rows, findings(faults));
  await stripe.stop();

  return all.flatMap(({ name, seconds, peakMegabytes }, index) => {
    const { seconds: planSeconds = 0, peakMegabytes: planMegabytes = 0 } = plans[index] ?? {};
    return [
      {
        work: `${name} of ${rows.length.toLocaleString("en-US")} rows with every column`,
        measured: `${formatMeasurement(seconds)} s: ${formatRatio(seconds / planSeconds)}`,
        baseline: `The plan alone: ${formatMeasurement(planSeconds)} s`,
        target: `At most ${formatRatio(MAX_RATIO)}`,
        met: seconds <= planSeconds * MAX_RATIO,
      },
      {
        work: "Its peak memory",
        measured: `${formatMeasurement(peakMegabytes)} MB`,
        baseline: `The plan alone: ${formatMeasurement(planMegabytes)} MB`,
        target: `Under ${MAX_MEGABYTES} MB`,
        met: peakMegabytes < MAX_MEGABYTES,
      },
    ];
  });
}
