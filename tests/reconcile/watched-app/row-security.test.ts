// An app in a real PostgreSQL, read by a role that row-level security applies to.
import { randomBytes } from "node:crypto";
import { beforeEach, expect, onTestFinished, test } from "vitest";
import { checkApp } from "~/admin/doctor/app-checks";
import { HOUR } from "~/model/time";
import { parseConfig } from "~/platform/config/config";
import { summarizeScan } from "~/reconcile/scan/report/summary";
import { scanStandalone } from "~/reconcile/scan/standalone";
import { readAppUsers } from "~/reconcile/scan/users/app-users";
import { findAppRows, loadWatchedApp, readAppRows } from "~/reconcile/watched-app/app";
import { recheckAppRows } from "~/reconcile/watched-app/recheck";
import { writeAppRow } from "~/reconcile/watched-app/write-row";
import { buildTestConfigText, createHarness } from "../../support/harness";
import { queryPostgres } from "../../support/postgres";
import { withUrl } from "../../support/servers";
import { skipUnlessAvailable } from "../../support/skip";

const { TEST_POSTGRES_URL } = process.env;
beforeEach(({ skip }) => skipUnlessAvailable(skip, TEST_POSTGRES_URL, "TEST_POSTGRES_URL is not set."));

const JOIN = "select u.id, u.email, s.plan from users u left join subs s on s.user_id = u.id";

/** In `setUp`, READER, OWNER and GROUP are roles. The tables are in the reader's own schema, which is on its path. */
async function createApp(setUp, query = JOIN) {
  const reader = `reader_${randomBytes(4).toString("hex")}`;
  const named = (text) =>
    text
      .replaceAll("READER", reader)
      .replaceAll("OWNER", `${reader}_owner`)
      .replaceAll("GROUP", `${reader}_group`);
  const run = (text) => queryPostgres(TEST_POSTGRES_URL, named(`set search_path = READER; ${text}`));
  await run(`create role GROUP; create role READER login in role GROUP, pg_read_all_data; create role OWNER in role pg_read_all_data;
    create schema READER;
    create table users (id text primary key, email text); create table subs (user_id text, plan text);
    insert into users values ('ada', 'ada@example.com'), ('bob', 'bob@example.com');
    insert into subs values ('ada', 'pro'), ('bob', 'pro');
    alter table subs enable row level security; ${setUp}`);
  onTestFinished(() => run("drop schema READER cascade; drop role READER, OWNER, GROUP"));
  return {
    run,
    settings: { database: withUrl(TEST_POSTGRES_URL, { username: reader }), query: named(query) },
  };
}

const ALL = "create policy everything on subs for select to READER using (true);";
const USERS_OPEN = "alter table users enable row level security; create policy p on users using (true);";
const PARTITIONS = `alter table subs rename to old; create table subs (like old) partition by list (plan);
  create table rest partition of subs default; insert into subs table old; alter table subs enable row level security;`;
const VIEW = `create view accounts as ${JOIN};`;
const FROM_VIEW = "select * from accounts";
const planFunction = (security) =>
  `create function plan_of(text) returns text language plpgsql security ${security} as 'begin return (select plan from READER.subs where user_id = $1); end';`;
const FROM_FUNCTION = "select id, plan_of(id) as plan from users";

test.each([
  ["fails", "a joined table with no policy", "", JOIN],
  [
    "fails",
    "a subquery with a schema and quotes",
    "",
    'select id, (select plan from READER . "subs" where user_id = id) from users',
  ],
  ["fails", "a policy for another role", "create policy p on subs to OWNER using (true)", JOIN],
  ["fails", "a policy only for updates", "create policy p on subs for update using (true)", JOIN],
  ["fails", "only a restrictive policy", "create policy p on subs as restrictive using (true)", JOIN],
  [
    "fails",
    "a policy for the signed-in user",
    "create policy p on subs using (user_id = current_setting('app.user', true))",
    JOIN,
  ],
  [
    "fails",
    "a restrictive policy that shows nothing",
    `${ALL} create policy p on subs as restrictive using (false)`,
    JOIN,
  ],
  [
    "fails",
    "an owner, when it is forced",
    "alter table subs owner to READER; alter table subs force row level security",
    JOIN,
  ],
  [
    "fails",
    "a second table, after one that is open",
    `alter table users enable row level security; create policy p on users using (true)`,
    JOIN,
  ],
  [
    "fails",
    "a view that reads as the reader",
    `${VIEW} alter view accounts set (security_invoker = on)`,
    FROM_VIEW,
  ],
  [
    "fails",
    "a view whose owner has no policy",
    `${ALL} ${VIEW} alter view accounts owner to OWNER; create view top as ${FROM_VIEW}`,
    "select * from top",
  ],
  [
    "fails",
    "a table that is read both directly and through a view",
    VIEW,
    "select a.id, s.plan from accounts a left join subs s on s.user_id = a.id",
  ],
  [
    "fails",
    "a partitioned table whose policy shows nothing",
    `${PARTITIONS} create policy p on subs using (user_id = current_setting('app.user', true))`,
    JOIN,
  ],
  ["fails", "a table after a comma", USERS_OPEN, "select id, plan from users u, subs where user_id = id"],
  [
    "fails",
    "a join in parentheses",
    USERS_OPEN,
    "select id, plan from (subs right join users on user_id = id)",
  ],
  [
    "fails",
    "a WITH query that has its table's name",
    USERS_OPEN,
    `with subs as (select * from subs) ${JOIN}`,
  ],
  ["fails", "a function, after a table that is open", USERS_OPEN + planFunction("invoker"), FROM_FUNCTION],
  [
    "fails",
    "a function that a view and a policy both call",
    `${USERS_OPEN} ${planFunction("invoker")} create policy q on users using (plan_of(id) = 'pro');
     create view accounts as ${FROM_FUNCTION}`,
    FROM_VIEW,
  ],
  ["fails", "a function", planFunction("invoker"), FROM_FUNCTION],
  ["warns", "a policy that shows some rows", "create policy p on subs using (user_id = 'ada')", JOIN],
  [
    "warns",
    "a restrictive policy that hides some",
    `${ALL} create policy p on subs as restrictive using (user_id = 'ada')`,
    JOIN,
  ],
  ["works", "a policy that shows every row", ALL, JOIN],
  ["works", "such a policy for the reader's group", "create policy p on subs to GROUP using (true)", JOIN],
  [
    "works",
    "a policy that depends only on the role",
    "create policy p on subs using (current_user = 'READER')",
    JOIN,
  ],
  ["works", "such a policy on a partitioned table", `${PARTITIONS} ${ALL}`, JOIN],
  [
    "works",
    "a column with the name of a table that only a view reads",
    `${USERS_OPEN} create view plans as select user_id, plan as subs from subs`,
    "select id, coalesce(subs, 'free') as plan from users join plans on user_id = id order by id, subs",
  ],
  [
    "works",
    "a WITH query with the name of a table that only a view reads",
    `${USERS_OPEN} create view plans as select * from subs`,
    `with subs as (select * from plans) ${JOIN}`,
  ],
  [
    "works",
    "a closed table that only another policy's function reads",
    `create table admins (id text); alter table admins enable row level security;
     create function is_admin() returns boolean language sql stable as 'select count(*) > 0 from admins';
     create policy a on subs using (is_admin()); create policy z on subs using (is_admin()); ${ALL}`,
    JOIN,
  ],
  ["works", "a role that bypasses it", "alter role READER bypassrls", JOIN],
  ["works", "the table's owner", "alter table subs owner to READER", JOIN],
  ["works", "a view of the table's owner", VIEW, FROM_VIEW],
  [
    "works",
    "a view whose owner has a policy",
    `${VIEW} alter view accounts owner to OWNER; create policy p on subs to OWNER using (true)`,
    FROM_VIEW,
  ],
  ["works", "a function that reads as the table's owner", planFunction("definer"), FROM_FUNCTION],
  [
    "works",
    "a closed table that only another policy reads",
    `${ALL} create table members (id text); alter table members enable row level security; create policy p on subs using (user_id in (select id from members))`,
    JOIN,
  ],
])("reading %s with %s", async (outcome, _name, setUp, query) => {
  const { settings } = await createApp(setUp, query);
  const app = { ...settings, planValues: {}, catalog: parseConfig(buildTestConfigText()).catalogFor(0) };
  const stream = async (warn) => {
    const rows = [];
    for await (const batch of readAppRows(app, warn)) rows.push(...batch);
    return rows;
  };
  for (const read of [stream, (warn) => findAppRows(app, { id: ["ada", "bob"] }, warn)]) {
    const warnings = [];
    const reading = read((warning) => warnings.push(warning));
    if (outcome === "fails") {
      await expect(reading).rejects.toThrow(/Row-level security hides every row of \w+\.subs from/);
      continue;
    }
    const plans = (await reading).map(({ plan }) => plan).sort();
    expect({ plans, warnings }).toEqual(
      outcome === "works"
        ? { plans: ["pro", "pro"], warnings: [] }
        : { plans: ["free", "pro"], warnings: [expect.stringMatching(/may hide rows of \w+\.subs from/)] },
    );
  }
});

test("a fix that changes no row says when row-level security applies to it", async () => {
  const { run, settings } = await createApp(`${ALL} grant update on subs to READER`);
  const fix = (id) =>
    writeAppRow(
      { ...settings, fix: ["update subs set plan = :plan where user_id = :id"] },
      { id, plan: "free" },
      async () => {},
    );
  const { message } = await fix("ada").catch((error) => error);
  expect(message).toMatch(/changed 0 rows.*Row-level security applies to .*subs/);
  await run(/create policy .*/.exec(message)[0]);
  await fix("ada");
  await run("alter role READER bypassrls");
  await expect(fix("nobody")).rejects.toThrow(/rolled back\.$/);
});

async function watch(setUp) {
  const { run, settings } = await createApp(setUp);
  const harness = await createHarness({ app: settings });
  for (const account of ["ada", "bob"]) harness.subscribe(account);
  harness.stripe.forgetEvents();
  harness.stripe.advance(HOUR);
  const { services } = harness;
  const doctor = async () =>
    (
      await checkApp({ ...services, db: services.db.read, catalog: await services.catalog(services.db.read) })
    )[0];
  const recheck = async (account) =>
    recheckAppRows(services, await loadWatchedApp(services), [{ account }], { kind: "app" });
  return { harness, run, doctor, recheck };
}

test("a table with no policy fails the run and the doctor, and the statement that they give cures it", async () => {
  const { harness, run, doctor, recheck } = await watch("");
  const failed = await harness.reconcile();
  expect([failed.state, (await doctor()).state]).toEqual(["failed", "problem"]);
  await expect(recheck("ada")).rejects.toThrow("Row-level security");
  expect(await harness.findings()).toEqual([]);

  await run(/create policy .*/.exec(failed.error)[0]);
  const { state, report } = await harness.reconcile();
  expect([state, report.warnings, (await doctor()).state, await harness.findings()]).toEqual([
    "done",
    [],
    "ok",
    [],
  ]);
});

test("a row that becomes hidden is warned of, and neither opens nor closes a finding", async () => {
  const { harness, run, doctor, recheck } = await watch(
    `${ALL} insert into users values ('eve', 'eve@example.com'); insert into subs values ('eve', 'pro')`,
  );
  const found = async () => (await harness.findings()).map(({ kind, account }) => `${kind} ${account}`);
  await harness.reconcile();
  expect(await found()).toEqual(["unpaid_access eve"]);

  await run("alter table users enable row level security; create policy p on users using (id = 'ada')");
  harness.stripe.advance(HOUR);
  for (const account of ["bob", "eve"]) await recheck(account);
  expect(await found()).toEqual(["unpaid_access eve"]);
  const { state, report } = await harness.reconcile();
  expect([state, report.warnings, await found()]).toEqual([
    "done",
    [expect.stringContaining("Row-level security may hide")],
    ["unpaid_access eve"],
  ]);
  expect(await doctor()).toMatchObject({ state: "warning", remedy: expect.stringContaining("Row-level") });
});

test("a first run that reads no rows fails, until staff accept that", async () => {
  const { harness, doctor } = await watch("alter role READER bypassrls; delete from users");
  for (const _attempt of [1, 2])
    expect(await harness.reconcile()).toMatchObject({
      state: "failed",
      error: expect.stringContaining("no rows"),
    });
  expect([(await doctor()).state, await harness.findings()]).toEqual(["problem", []]);

  await harness.background.runner.runNow({ kind: "full", actor: "cli", acceptFewerRows: true });
  expect([(await harness.reconcile()).state, (await doctor()).state]).toEqual(["done", "warning"]);
});

test("a scan neither reports a payer whose row may be hidden, nor gives an all-clear", async () => {
  const { settings } = await createApp(
    `${ALL} alter table users enable row level security; create policy p on users using (id = 'ada')`,
  );
  const harness = await createHarness({ app: settings });
  const { services } = harness;
  for (const account of ["ada", "bob"]) harness.subscribe(account);
  const app = await loadWatchedApp(services);
  const { scan } = await scanStandalone({ ...services, readUsers: ({ now }) => readAppUsers(app, now) });
  expect([scan.findings, summarizeScan(scan).tone]).toEqual([[], "neutral"]);
  expect(scan.notes).toContain("Not judged: 1 payer whose row may be hidden.");
});
