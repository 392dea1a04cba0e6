// Makes this release's database for tests/fixtures, which every later release must open whole.
// Run it once for each release: npm run fixture
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import Sqlite from "better-sqlite3";
import { saveAccount } from "~/billing/accounts/accounts";
import { spendCredits } from "~/billing/credits/credits";
import { entitlementOf } from "~/billing/entitlements/entitlements";
import { addNote } from "~/billing/accounts/notes";
import { createOverride } from "~/billing/overrides/overrides";
import { unlinkPayer } from "~/accounts/unlink";
import { backUp } from "~/admin/backup/backup";
import { erasePerson } from "~/admin/privacy/erase";
import { takeReport } from "~/billing/enforcement/reports";
import { DAY, HOUR, toIso } from "~/model/time";
import { createEndpoint } from "~/webhooks/outbound/endpoints";
import { publish } from "~/webhooks/outbound/app-events";
import { Stage } from "~/demo/harness";
import { MovableClock, StripeSandbox } from "~/sandbox/stripe";
import { startCheckout } from "~/billing/checkout/checkout";
import { createKey } from "~/admin/keys/keys";
import { createSignInLink, signInByLink } from "~/admin/staff/links";
import { inviteStaff } from "~/admin/staff/manage";
import { signIn } from "~/admin/staff/sign-in";
import manifest from "../package.json";

/** These hold only work in progress. Any other table that the story leaves empty fails the script. */
const MAY_BE_EMPTY = ["staged_facts", "paces"];
const ADMIN = "admin@example.com";
/** Nothing listens there, so each message is tried and fails. */
const NOWHERE = "http://127.0.0.1:9/hook";

const PLANS = {
  free: { default: true, features: { view: true } },
  pro: {
    prices: ["price_pro"],
    features: { view: true, export: true, projects: 10 },
    credits: { perMonth: 20 },
  },
  pack: { addon: true, prices: ["price_pack"], credits: { once: 50 } },
};

const folder = mkdtempSync(join(tmpdir(), "paidup-fixture-"));
process.once("exit", () => rmSync(folder, { recursive: true, force: true }));
const [databaseUrl, appFile, backup] = [
  join(folder, "paidup.db"),
  join(folder, "app.db"),
  join(folder, "backup.db"),
];
new Sqlite(appFile)
  .exec("create table users (id, email, plan); insert into users values ('ada', 'ada@example.com', 'free')")
  .close();

const stripe = new StripeSandbox({ clock: new MovableClock(Date.parse("2026-03-10T09:00:00Z")) });
stripe.catalog.price({ id: "price_pro", name: "Pro", amount: 4900 });
stripe.catalog.price({ id: "price_pack", name: "Pack", amount: 1000, interval: "once" });
const config = {
  plans: PLANS,
  app: { database: appFile, query: "select id, email, plan from users" },
  overrides: { approvalOverDays: 30 },
  alerts: { slack: NOWHERE },
};
const stage = await Stage.open({ stripe, databaseUrl, config: JSON.stringify(config) });
const { services } = stage;
const now = () => stripe.clock.now();

function subscribe(account: string) {
  const customer = stripe.customers.create({
    email: `${account}@example.com`,
    metadata: { account_id: account },
  });
  stripe.subscriptions.create(customer, "price_pro");
  return customer;
}

async function billing(): Promise<void> {
  await stage.reconcile();
  subscribe("missed");
  stripe.forgetEvents();
  await stage.reconcile();
  await createEndpoint(services, { reach: "all", actor: ADMIN }, { url: NOWHERE });
  const [, late, , wrong] = ["ada", "late", "erased", "wrong"].map(subscribe);
  stripe.customers.setCard(late ?? "", "fails");
  await stage.liveFor(31 * DAY + 2 * HOUR);
  await spendCredits(services, "ada", { amount: 3, key: "report-1", resource: "report", days: 7 });
  await unlinkPayer(services, { payer: wrong ?? "", account: "wrong" }, { reason: "Not theirs" }, ADMIN);
  await erasePerson(services, { account: "erased" }, { reason: "They asked" }, ADMIN);
  const urls = { successUrl: "https://example.com/paid", cancelUrl: "https://example.com/" };
  await startCheckout(services, "ada", { plan: "pack", key: "order-1", ...urls }, "api");
}

async function staff(): Promise<void> {
  const link = await createSignInLink(services, { email: ADMIN, name: "Admin" });
  await signInByLink(services, link.split("=")[1] ?? "");
  await signIn(services, { email: ADMIN, password: "wrong", address: "127.0.0.1" }).catch(() => {});
  await inviteStaff(services, { email: "support@example.com", name: "Support", role: "support" }, ADMIN);
  await createKey(services, { name: "app", scopes: ["check"] }, ADMIN);
  await saveAccount(services, "guest é", { name: "Zoë 🙂" }, "api");
  await addNote(services, "ada", { note: "Asked about invoices" }, ADMIN);
  for (const days of [7, 90]) {
    const terms = { effect: "grant", plan: "pro", reason: "A pilot", expiresAt: toIso(now() + days * DAY) };
    await createOverride(services, "guest é", terms, ADMIN);
  }
}

async function app(): Promise<void> {
  await publish(services, { account: "ada", type: "report.ready", data: { id: 1 }, key: "report-1" });
  const { version } = await entitlementOf(services.db.read, "ada", now());
  const seen = { account: "ada", version, at: now() };
  await takeReport(services, {
    key: "report-1",
    decisions: [{ ...seen, feature: "export", allowed: true, reason: "granted", appAllowed: false }],
    actions: [seen],
    shadow: [{ feature: "export", compared: 1, differed: 1 }],
  });
}

for (const part of [billing, staff, app]) await part();
await stage.deliver();
// Stored and not yet processed, so that a later release must also read this one's jobs: single, and in a group.
subscribe("waiting");
for (const event of stripe.takeEvents()) await stage.post(event);
subscribe("grouped");
await Promise.all(stripe.takeEvents().map((event) => stage.post(event)));

const accounts = await services.db.read.selectFrom("accounts").select("id").orderBy("id").execute();
const entitlements = await Promise.all(accounts.map(({ id }) => entitlementOf(services.db.read, id, now())));
await stage.close();
const { rows, head } = await backUp(databaseUrl, backup);
const empty = Object.keys(rows).filter((table) => rows[table] === 0 && !MAY_BE_EMPTY.includes(table));
if (empty.length > 0) throw new Error(`The story puts nothing in: ${empty.join(", ")}.`);

const name = `tests/fixtures/${manifest.version}`;
const expected = { now: now(), plans: PLANS, head, entitlements };
writeFileSync(`${name}.db.gz`, gzipSync(readFileSync(backup), { level: 9 }));
writeFileSync(`${name}.json`, `${JSON.stringify(expected, null, 2)}\n`);
console.log(`Wrote ${name}.db.gz and ${name}.json.`);
