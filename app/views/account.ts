import { assertAccountExists, entitlementOf } from "~/billing/entitlements/entitlements";
import { erasedAt } from "~/accounts/erased";
import { loadBilling } from "~/accounts/facts";
import { listLedger } from "~/billing/credits/ledger";
import { accountOfPayer, payersOfAccount, unlinkedPayersByEmail } from "~/accounts/links";
import { listNotes } from "~/billing/accounts/notes";
import { chainOf } from "~/reconcile/diagnose/chain";
import { hasDecisions, listDecisions } from "~/billing/enforcement/decisions";
import { emailOf } from "~/model/billing";
import { type Catalog, planName } from "~/model/catalog";
import { Refusal } from "~/model/refusal";
import type { Services } from "~/services";
import type { Sql } from "~db/database";
import { appSide } from "~/ui/account/app-side.server";
import { countWaiting } from "~/billing/overrides/approval-list";
import { type FindingRow, findingsAbout } from "~/billing/findings/list";
import { pageOfOrders } from "~/reports/history/orders";
import { type OverrideRow, overridesOf } from "./overrides";
import { replyFor } from "~/ui/account/reply.server";
import { paymentsIn, stripeSide } from "~/reports/history/stripe-billing";
import { readTimeline } from "./timeline";
import { unheardEvent } from "./unheard";
import { verdictOn, whyNoPlan } from "~/reconcile/diagnose/access-summary";

const LEDGER_ENTRIES_PER_PAGE = 10;
const NOTES_PER_PAGE = 3;
const DECISIONS_PER_PAGE = 8;
const ORDERS_PER_PAGE = 5;

type Cursors = { timeline?: string; credits?: string; notes?: string; told?: string; orders?: string };

export type AccountView = Awaited<ReturnType<typeof readAccount>>;

export async function readAccount(services: Services, id: string, cursors: Cursors = {}) {
  const db = services.db.read;
  const now = services.clock.now();
  const entitlement = await entitlementOf(db, id, now);
  const row = await db
    .selectFrom("accounts")
    .select(["email", "email_key", "name"])
    .where("id", "=", id)
    .executeTakeFirstOrThrow();
  const payers = await payersOfAccount(db, id);
  const catalog = await services.catalog(db);
  const overrides = await overridesOf(db, id, now);
  const { billing, history, ...story } = await readStory(
    db,
    { account: id, payers, overrides, catalog, now },
    cursors,
  );
  const [customer] = story.stripe.payers;
  const scene = { access: entitlement, billing, catalog, now };
  const suggested = await suggestedFor(db, id, row.email_key);
  const app = await appSide(services, id);
  const appLags = app?.row?.agrees === false;
  const reply = replyFor({
    ...scene,
    findings: [...suggested, ...history],
    unsure: story.unheard !== null || appLags || (app?.payingByEmail.length ?? 0) > 0,
    whyNot: whyNoPlan(scene),
    nameOf: (plan) => planName(catalog, plan),
  });

  return {
    ...story,
    erasedAt: await erasedAt(db, { account: id }),
    findings: [...suggested, ...story.findings],
    id,
    email: row.email ?? customer?.email ?? null,
    name: row.name ?? customer?.name ?? null,
    verdict: verdictOn(
      scene,
      overrides.flatMap(({ active, effect, feature }) =>
        active && effect === "block" && feature ? [feature] : [],
      ),
    ),
    appLags,
    reply,
    notes: await listNotes(db, id, { limit: NOTES_PER_PAGE, cursor: cursors.notes }),
    chain: await chainOf(services, { account: id }),
    app,
    entitlement,
    waiting: await countWaiting(db, now, id),
    overrides: overrides.filter(({ active }) => active),
    ledger: await listLedger(db, id, { limit: LEDGER_ENTRIES_PER_PAGE, cursor: cursors.credits }),
    orders: await pageOfOrders(db, id, { limit: ORDERS_PER_PAGE, cursor: cursors.orders }, now),
    /** Null where no app uses the SDK. */
    decisions: (await hasDecisions(db))
      ? await listDecisions(db, id, { limit: DECISIONS_PER_PAGE, cursor: cursors.told })
      : null,
    grantable: grantableIn(catalog),
  };
}

/** A Stripe customer or guest. One that has an account is told there, so only the account's id is returned. */
export async function readCustomer(services: Services, payer: string, cursors: Cursors = {}) {
  const db = services.db.read;
  const account = await accountOfPayer(db, payer);
  if (account !== null) return { account };

  const scene = { account: null, payers: [payer], overrides: [], now: services.clock.now() };
  const {
    billing,
    history: _,
    ...story
  } = await readStory(db, { ...scene, catalog: await services.catalog(db) }, cursors);
  const email = emailOf(billing, payer);
  const known = billing.customers.length + billing.checkouts.length + billing.subscriptions.length > 0;
  if (!known && story.timeline.data.length === 0) {
    throw new Refusal("not_found", `PaidUp has not heard of the customer ${payer}.`);
  }
  return {
    customer: {
      ...story,
      id: payer,
      email,
      erasedAt: await erasedAt(db, { payer }),
      chain: await chainOf(services, { payer }),
    },
  };
}

/** A page of the timeline alone. A payer that has an account has that account's. */
export async function timelineOf(
  services: Services,
  who: { account: string } | { payer: string },
  cursor?: string,
) {
  const db = services.db.read;
  const now = services.clock.now();
  const account = "account" in who ? who.account : await accountOfPayer(db, who.payer);
  if (account !== null) await assertAccountExists(db, account);
  const payers = account !== null ? await payersOfAccount(db, account) : "payer" in who ? [who.payer] : [];
  const overrides = account === null ? [] : await overridesOf(db, account, now);
  const scene = { account, payers, overrides, catalog: await services.catalog(db), now };
  return (await readPast(db, scene, cursor)).timeline;
}

type Scene = {
  account: string | null;
  payers: string[];
  overrides: OverrideRow[];
  catalog: Catalog;
  now: number;
};

async function readPast(db: Sql, { account, payers, overrides, catalog }: Scene, cursor?: string) {
  const billing = await loadBilling(db, payers);
  const history = await findingsAbout(db, account, payers);
  const payments = paymentsIn(billing, catalog);
  const nameOf = (plan: string) => planName(catalog, plan);
  const of = { account, payers, findings: history, overrides, payments, nameOf };
  return { billing, history, timeline: await readTimeline(db, of, cursor) };
}

/** What an account's page and a customer's have in common. */
async function readStory(db: Sql, scene: Scene, cursors: Cursors) {
  const { payers, catalog, now } = scene;
  const past = await readPast(db, scene, cursors.timeline);
  return {
    ...past,
    findings: past.history.filter(({ state }) => state === "open").sort(stuckFirst),
    unheard: await unheardEvent(db, payers),
    stripe: stripeSide(past.billing, payers, catalog, now),
  };
}

/** Support starts from the account, so a payer who waits to be linked to it must show there too. */
async function suggestedFor(db: Sql, account: string, email: string | null): Promise<FindingRow[]> {
  const payers = email ? await unlinkedPayersByEmail(db, [email]) : [];
  const findings = payers.length > 0 ? await findingsAbout(db, null, payers) : [];
  return findings.filter(({ state, evidence }) => state === "open" && evidence.suggestedAccount === account);
}

const stuckFirst = (a: FindingRow, b: FindingRow) =>
  Number(b.evidence.stuck ?? 0) - Number(a.evidence.stuck ?? 0);

function grantableIn({ plans, defaultPlan, features }: Catalog) {
  // Credits come from the ledger, so a pack of them alone would grant nothing.
  const giving = plans.filter(
    (plan) => plan.key !== defaultPlan.key && (!plan.addon || Object.keys(plan.features).length > 0),
  );
  return { plans: giving.map(({ key, name }) => ({ key, name })), features };
}
