import { readdirSync } from "node:fs";
import { createSignInLink } from "~/admin/staff/links";
import { summarizeHeld } from "~/billing/findings/holds";
import { mergeRevenueChanges } from "~/billing/revenue/revenue";
import { toIsoMonth } from "~/model/time";
import { formatNumber } from "~/platform/format";
import { sumOpenInvoices } from "~/reports/leaks/aging";
import { tallyEarlierLeaks } from "~/reports/leaks/tally";
import { statementSchema } from "~/reports/statements/schema";
import { tallyNextBatch } from "~/webhooks/inbound/tallies";
import type { Sql } from "~db/database";
import { openDatabase } from "~db/open";
import { countRows } from "~db/rows";
import { indexNextBatch } from "~db/sqlite/trigrams";
import type { BenchContext } from "../harness/context";
import {
  assertSameJson,
  type BenchResult,
  formatMeasurement,
  formatRatio,
  logProgress,
  median,
} from "../harness/figures";
import type { BenchInstall } from "../harness/install";
import { multiplyDatabase } from "../harness/multiply";
import { SEED_ACCOUNTS, SEED_HELD, seedInstalls } from "../harness/seed";
import { SEED_INTERVALS, SEED_OPEN_INVOICES } from "../harness/seed-money";
import { type BenchPageVisit, buildPageVisits, NOT_PAGES, OWN_STATEMENT } from "./visits";

const ACCOUNTS = 100_000;
const WARM_UPS = 2;
const ROUNDS = 5;
const QUICK_MS = 50;
const MAX_MEGABYTES = 300;
/** Proxies commonly give up on a request after a minute. */
const ISSUE_MS = 60_000;

async function loadSamples(db: Sql) {
  const { payer } = await db
    .selectFrom("links")
    .select("payer")
    .where("account_id", "=", "user_7")
    .executeTakeFirstOrThrow();
  const invoice = db
    .selectFrom("facts")
    .select("number_key as id")
    .where("payer", "=", payer)
    .where("kind", "=", "invoice");
  const idOf = async (query: { executeTakeFirst(): Promise<{ id: string | null } | undefined> }) =>
    (await query.executeTakeFirst())?.id ?? "";
  return {
    customer: payer,
    invoice: await idOf(invoice),
    event: await idOf(db.selectFrom("events").select("id").where("customer", "=", payer)),
    finding: await idOf(
      db.selectFrom("findings").select("id").where("state", "=", "open").where("kind", "=", "locked_out"),
    ),
    message: await idOf(db.selectFrom("messages").select("id").where("account_id", "=", "user_7")),
    endpoint: await idOf(db.selectFrom("endpoints").select("id").where("account_id", "is", null)),
    ownEndpoint: await idOf(db.selectFrom("endpoints").select("id").where("account_id", "is not", null)),
    run: await idOf(db.selectFrom("runs").select("id").where("kind", "=", "full").orderBy("seq", "desc")),
  };
}

const countHeld = async (db: Sql) => (await summarizeHeld(db, ["drift"])).accounts;

/** Starts a server on `copies` copies of the seed database, and signs in to it. */
async function openSite(seed: BenchInstall, copies: number) {
  logProgress(`Filling a database with ${formatNumber(copies * SEED_ACCOUNTS)} accounts`);
  const install = seed.copy();
  install.setBudget(100_000);
  await multiplyDatabase(install.databaseUrl, copies);
  const db = await openDatabase(install.databaseUrl);
  // In a real install, the worker would already have tallied and indexed these rows.
  while (await tallyNextBatch(db, Date.now()));
  await tallyEarlierLeaks({ db, clock: Date });
  await mergeRevenueChanges(db);
  while (await indexNextBatch(db));
  const held = await countHeld(db.read);
  const signIn = await createSignInLink({ db, clock: Date }, { email: "ada@example.com", name: "Ada" });
  assertSameJson(
    "The accounts, events, subscriptions, leaks and open invoices",
    [
      await countRows(db.read, "accounts"),
      await countRows(db.read, "events"),
      await countRows(db.read, "subscription_revenue"),
      // A held account has a leak of its own.
      (await countRows(db.read, "leaks")) - held,
      (await sumOpenInvoices(db.read, undefined, Date.now()))[0]?.count,
    ],
    [SEED_ACCOUNTS, 10 * SEED_ACCOUNTS, SEED_ACCOUNTS, SEED_INTERVALS, SEED_OPEN_INVOICES].map(
      (each) => each * copies,
    ),
  );
  assertSameJson("The held accounts", held, (await seed.read(countHeld)) * copies);
  await db.close();

  // The statement has a server of its own, so that its memory is measured apart from the pages'.
  const issuer = await install.serve("--role", "web");
  const issuingAt = performance.now();
  const statement = statementSchema.parse(
    await issuer.api("POST", "/statements", { month: toIsoMonth(Date.now()) }),
  );
  const issue = {
    ms: performance.now() - issuingAt,
    exceptions: statement.exceptions.length,
    ...(await issuer.usage()),
  };
  await issuer.stop();

  const server = await install.serve("--role", "web");
  const cookie =
    (await fetch(server.url + signIn, { redirect: "manual" })).headers.getSetCookie()[0]?.split(";")[0] ?? "";
  async function time({ path, shows, status }: BenchPageVisit): Promise<number> {
    const startedAt = performance.now();
    const response = await fetch(server.url + path.replace(OWN_STATEMENT, statement.id), {
      headers: { cookie },
    });
    const text = await response.text();
    const ms = performance.now() - startedAt;
    const isSignedIn = !response.url.includes("/sign-in");
    assertSameJson(
      `The status of ${path}, whether it has "${shows}" and is signed in`,
      [response.status, text.includes(shows), isSignedIn],
      [status, true, true],
    );
    return ms;
  }
  return { ...server, time, issue };
}

/** Opens every page on a small and on a large copy of the seed, in turn. */
async function timePages(seed: BenchInstall, copies: number) {
  const small = await openSite(seed, Math.max(3, Math.round(copies / 100)));
  const large = await openSite(seed, copies);
  // Both servers have the seed's signing key, so one link works on both.
  const { url } = Object(await small.api("POST", "/accounts/user_1/webhook-link", {}));
  const byRoute = buildPageVisits({
    ...(await seed.read(loadSamples)),
    link: new URL(url, small.url).pathname,
  });
  const routes = readdirSync("app/routes").flatMap((name) => /(.*)\.tsx?$/.exec(name)?.[1] ?? []);
  assertSameJson(
    "The routes that are not visited",
    routes.filter((route) => !byRoute[route] && !NOT_PAGES.includes(route)),
    [],
  );

  logProgress("Opening every page");
  const timed: { path: string; smallMs: number; largeMs: number; met: boolean }[] = [];
  for (const visit of Object.values(byRoute).flat()) {
    const rounds: Record<"small" | "large", number>[] = [];
    for (let round = 0; round < WARM_UPS + ROUNDS; round++)
      rounds.push({ small: await small.time(visit), large: await large.time(visit) });
    const [smallMs = 0, largeMs = 0] = (["small", "large"] as const).map((size) =>
      median(rounds.slice(WARM_UPS).map((round) => round[size])),
    );
    timed.push({ path: visit.path, smallMs, largeMs, met: largeMs < QUICK_MS || largeMs <= smallMs * 2 });
  }
  const peak = { small: (await small.usage()).peakMegabytes, large: (await large.usage()).peakMegabytes };
  await Promise.all([small.stop(), large.stop()]);
  return { timed, peak, issue: { small: small.issue, large: large.issue } };
}

/** `when` names the case, such as "at 100,000 accounts". */
function toResults(
  { timed, peak, issue }: Awaited<ReturnType<typeof timePages>>,
  when: string,
): BenchResult[] {
  const target = `Within ${formatRatio(2)}, or under ${QUICK_MS} ms`;
  const missed = timed.filter(({ met }) => !met);
  const medianOf = (size: "smallMs" | "largeMs") =>
    `${formatMeasurement(median(timed.map((page) => page[size])))} ms`;
  return [
    {
      work: `${timed.length} pages, filters and searches, ${when}`,
      measured: `${timed.length - missed.length} meet the target; the median is ${medianOf("largeMs")}`,
      baseline: `At a hundredth: ${medianOf("smallMs")}`,
      target,
      met: missed.length === 0,
    },
    ...missed.map(({ path, smallMs, largeMs }) => ({
      work: `\`${path}\``,
      measured: `${formatMeasurement(largeMs)} ms: ${formatRatio(largeMs / smallMs)}`,
      baseline: `${formatMeasurement(smallMs)} ms`,
      target,
      met: false,
    })),
    {
      work: `Issuing a statement with ${formatNumber(issue.large.exceptions)} exceptions, ${when}`,
      measured: `${formatMeasurement(issue.large.ms / 1000)} s, and ${formatMeasurement(issue.large.peakMegabytes)} MB`,
      baseline: `At a hundredth: ${formatMeasurement(issue.small.ms / 1000)} s`,
      target: `Under ${ISSUE_MS / 1000} s, and ${MAX_MEGABYTES} MB`,
      met: issue.large.ms < ISSUE_MS && issue.large.peakMegabytes < MAX_MEGABYTES,
    },
    {
      work: `The server's peak memory over those pages, ${when}`,
      measured: `${formatMeasurement(peak.large)} MB`,
      baseline: `At a hundredth: ${formatMeasurement(peak.small)} MB`,
      target: `Under ${MAX_MEGABYTES} MB`,
      met: peak.large < MAX_MEGABYTES,
    },
  ];
}

export async function measurePages(bench: BenchContext): Promise<BenchResult[]> {
  const seeds = await seedInstalls();
  const copies = Math.max(10, bench.scaled(ACCOUNTS / SEED_ACCOUNTS));
  const usual = await timePages(seeds.usual, copies);
  const held = await timePages(seeds.held, copies);
  assertSameJson("The accounts that the seed's run held", await seeds.held.read(countHeld), SEED_HELD);
  await seeds.usual.stripe.stop();
  return [
    ...toResults(usual, `at ${formatNumber(copies * SEED_ACCOUNTS)} accounts`),
    ...usual.timed
      .filter(({ path }) => path === "/leaks")
      .map(({ smallMs, largeMs }) => ({
        work: `The Leaks page, with ${formatNumber(copies * SEED_INTERVALS)} cases over six months`,
        measured: `${formatMeasurement(largeMs)} ms`,
        baseline: `At a hundredth: ${formatMeasurement(smallMs)} ms`,
        target: `Under ${QUICK_MS} ms`,
        met: largeMs < QUICK_MS,
      })),
    ...toResults(held, `with ${formatNumber(copies * SEED_HELD)} findings held`),
  ];
}
