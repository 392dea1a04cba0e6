// Saves this release's database and SDK in tests/fixtures. Every later release must open the database without
// data loss, and answer the SDK. Run it once for each release: npm run fixture
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import Sqlite from "better-sqlite3";
import { buildSync } from "esbuild";
import { backUp } from "~/admin/backup/backup";
import { createKey } from "~/admin/keys/keys";
import { erasePerson } from "~/admin/privacy/erase";
import { createSignInLink, signInByLink } from "~/admin/staff/links";
import { inviteStaff } from "~/admin/staff/manage";
import { signIn } from "~/admin/staff/sign-in";
import { saveAccount } from "~/billing/accounts/accounts";
import { addNote } from "~/billing/accounts/notes";
import { startCheckout } from "~/billing/checkout/checkout";
import { spendCredits } from "~/billing/credits/credits";
import { recordSdkReport } from "~/billing/enforcement/reports";
import { addPriceToPlan } from "~/billing/entitlements/added-prices";
import { loadEntitlement } from "~/billing/entitlements/entitlements";
import { unlinkPayer } from "~/billing/links/unlink";
import { createOverride } from "~/billing/overrides/overrides";
import { SandboxHarness } from "~/demo/harness";
import { MovableClock, StripeSandbox, toThinNotification } from "~/demo/stripe";
import { ARCHIVE_LIMITS } from "~/model/archive";
import { DAY, HOUR, toIso } from "~/model/time";
import { recordServer } from "~/platform/install/servers";
import { issueStatement, signOffStatement } from "~/reports/statements/statements";
import { publishAppEvent } from "~/webhooks/outbound/app-events";
import { createEndpoint } from "~/webhooks/outbound/endpoints";
import manifest from "../package.json";

/** These tables hold only work in progress. The script fails if any other table is empty. */
const MAY_BE_EMPTY = ["staged_facts", "paces"];
const ADMIN = "admin@example.com";
/** Nothing listens at this URL, so each message is attempted and fails. */
const UNREACHABLE_URL = "http://127.0.0.1:9/hook";

const PLANS = {
  free: { default: true, features: { view: true } },
  pro: {
    prices: ["price_pro"],
    features: { view: true, export: true, projects: 10 },
    credits: { perMonth: 20 },
  },
  team: { prices: ["price_team"], features: { view: true, export: true, seats: { perUnit: 1 } } },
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
  .exec(`
    create table users (id, email, stripe_customer_id, plan, quantity, used_seats);
    insert into users values
      ('ada', 'ada@example.com', null, 'free', null, null),
      ('seats', 'seats@example.com', null, 'team', 3, 9),
      ('unknown', 'unknown@example.com', 'cus_unknown', 'pro', null, null)`)
  .close();

const stripe = new StripeSandbox({ clock: new MovableClock(Date.parse("2026-03-10T09:00:00Z")) });
stripe.catalog.price({ id: "price_pro", name: "Pro", amount: 4900 });
stripe.catalog.price({ id: "price_pack", name: "Pack", amount: 1000, interval: "once" });
stripe.catalog.price({ id: "price_team", name: "Team", amount: 1500 });
stripe.catalog.price({ id: "price_added", name: "Pro, on offer", amount: 2900 });
const config = {
  plans: PLANS,
  app: { database: appFile, query: "select * from users" },
  overrides: { approvalOverDays: 30 },
  alerts: { slack: UNREACHABLE_URL },
};
const harness = await SandboxHarness.open({ stripe, databaseUrl, config: JSON.stringify(config) });
let { services } = harness;
const now = () => stripe.clock.now();

const createCustomer = (account: string) =>
  stripe.customers.create({ email: `${account}@example.com`, metadata: { account_id: account } });

function subscribe(account: string) {
  const customer = createCustomer(account);
  stripe.subscriptions.create(customer, "price_pro");
  return customer;
}

async function seedBilling(): Promise<void> {
  const leaver = stripe.customers.create({ metadata: { account_id: "left" } });
  const ended = stripe.subscriptions.create(leaver, "price_pro");
  await harness.reconcile();
  subscribe("missed");
  stripe.subscriptions.cancel(ended);
  stripe.forgetEvents();
  await harness.reconcile();
  await createEndpoint(services, { scope: "all", actor: ADMIN }, { url: UNREACHABLE_URL });
  const [, late, , wrong] = ["ada", "late", "erased", "wrong"].map(subscribe);
  stripe.customers.setCard(late ?? "", "fails");
  await harness.runFor(31 * DAY + 2 * HOUR);
  await spendCredits(services, "ada", { amount: 3, key: "report-1", resource: "report", days: 7 });
  await unlinkPayer(services, { payer: wrong ?? "", account: "wrong" }, { reason: "Not theirs" }, ADMIN);
  await erasePerson(services, { account: "erased" }, { reason: "They asked" }, ADMIN);
  const urls = { successUrl: "https://example.com/paid", cancelUrl: "https://example.com/" };
  await startCheckout(services, "ada", { plan: "pack", key: "order-1", ...urls }, "api");
}

async function seedSales(): Promise<void> {
  const { checkout, creditNotes, customers, subscriptions } = stripe;
  subscriptions.create(createCustomer("seats"), { price: "price_team", quantity: 5 });
  const owner = customers.create();
  for (const account of ["bakery", "studio"])
    subscriptions.create(owner, "price_pro", { metadata: { account_id: account } });
  const regular = createCustomer("regular");
  for (let count = 0; count < ARCHIVE_LIMITS.fromSales; count++)
    checkout.buy("price_pack", { customer: regular });
  const packs = { price: "price_pack", quantity: 3 };
  const { invoice } = checkout.buy(packs, { customer: createCustomer("credited"), withInvoice: true });
  creditNotes.create(invoice ?? "", { amount: 1000 });
  subscriptions.create(createCustomer("offer"), "price_added");
  await harness.deliver();
  await addPriceToPlan(services, { price: "price_added", plan: "pro", actor: ADMIN });
  const seats = { effect: "grant", feature: "seats", add: 2, category: "comp", reason: "Two interns" };
  await createOverride(services, "seats", { ...seats, expiresAt: toIso(now() + 7 * DAY) }, ADMIN);
  await harness.reconcile();
}

async function seedStaff(): Promise<void> {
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

async function seedAppActivity(): Promise<void> {
  await publishAppEvent(services, { account: "ada", type: "report.ready", data: { id: 1 }, key: "report-1" });
  const { version } = await loadEntitlement(services.db.read, "ada", now());
  const seen = { account: "ada", version, at: now() };
  await recordSdkReport(services, {
    key: "report-1",
    decisions: [{ ...seen, feature: "export", allowed: true, reason: "granted", appAllowed: false }],
    actions: [seen],
    shadow: [{ feature: "export", compared: 1, differed: 1 }],
  });
}

async function seedOperation(): Promise<void> {
  const { id } = await issueStatement(services, { month: "2026-03" }, ADMIN);
  await signOffStatement(services, id, { actor: "finance@example.com", role: "finance" });
  // The relay begins only now, since it would retry each of the month's events for days.
  const relay = { url: UNREACHABLE_URL, secret: "whsec_app" };
  await harness.restart({ config: JSON.stringify({ ...config, app: { ...config.app, relay } }) });
  services = harness.services;
  subscribe("relayed");
  // A backup of a running install lists its server. This one has a made-up name, and the story's time.
  await recordServer(services.db, "fixture", { file: "", invalid: null, needsRestart: [] });
  await services.db.write((tx) =>
    tx.updateTable("servers").set({ host: "example", pid: 1, seen_at: now() }).execute(),
  );
}

for (const part of [seedBilling, seedSales, seedStaff, seedAppActivity, seedOperation]) await part();
await harness.deliver();
// These events are left waiting in the journal, so that later releases must process them. The thin one comes
// last, since the events that follow it are indexed on arrival.
subscribe("waiting");
for (const event of stripe.takeEvents()) await harness.post(event);
subscribe("grouped");
await Promise.all(stripe.takeEvents().map((event) => harness.post(event)));
createCustomer("thin");
for (const event of stripe.takeEvents()) await harness.post(toThinNotification(event));

const accounts = await services.db.read.selectFrom("accounts").select("id").orderBy("id").execute();
const entitlements = await Promise.all(
  accounts.map(({ id }) => loadEntitlement(services.db.read, id, now())),
);
await harness.close();
const { rows, audit } = await backUp(databaseUrl, backup);
if (!audit.intact) throw new Error(audit.problem);
const empty = Object.keys(rows).filter((table) => rows[table] === 0 && !MAY_BE_EMPTY.includes(table));
if (empty.length > 0) throw new Error(`The fixture has no rows in: ${empty.join(", ")}.`);

const name = `tests/fixtures/${manifest.version}`;
const expected = { now: now(), plans: PLANS, head: audit.head, entitlements };
writeFileSync(`${name}.db.gz`, gzipSync(readFileSync(backup), { level: 9 }));
writeFileSync(`${name}.json`, `${JSON.stringify(expected, null, 2)}\n`);
const bundled = buildSync({ entryPoints: ["app/sdk/index.ts"], bundle: true, format: "esm", write: false });
const sdkFile = `tests/fixtures/sdk-${manifest.version}.mjs.gz`;
writeFileSync(sdkFile, gzipSync(bundled.outputFiles[0]?.text ?? "", { level: 9 }));
console.log(`Wrote ${name}.db.gz, ${name}.json and ${sdkFile}.`);
