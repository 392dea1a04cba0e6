import { recordAct } from "~/platform/audit/trail";
import { reviewFindings } from "~/billing/findings/review";
import { enqueue } from "~/jobs/queue";
import { billingFrom } from "~/model/billing";
import type { Catalog } from "~/model/catalog";
import type { Cause } from "~/model/cause";
import { type Decision, decide, type Holdings } from "~/model/decision";
import type { Difference } from "~/model/drift";
import type { Problem } from "~/model/findings";
import type { Target } from "~/platform/jobs/types";
import { emailKey, isWrongLink, type Link } from "~/model/links";
import { distinct, earliest, indexBy, sum } from "~/model/collections";
import { problemsOf } from "~/model/problems";
import { accessAt, type Standing } from "~/model/entitlement";
import type { Services } from "~/services";
import type { Sql } from "~db/database";
import { insertAll, upsertAll } from "~db/insert";
import { toJson } from "~db/json";
import { lockNames, lockRows } from "~db/locks";
import { announceOverride, announceVersions } from "./announce";
import { BillingLoader } from "./facts";
import { followUps } from "~/billing/settle/follow-ups";
import { type AccountRecord, loadAccounts } from "./holdings";
import { post } from "~/billing/credits/ledger";
import { linkByClaims, linksOf, suggestAccounts, unpaidInApp } from "./links";
import { firmUpLinks } from "./moving";

export type Moment = {
  catalog: Catalog;
  now: number;
  /** Set if the user's own app is watched. */
  app?: { settleMs: number; canWrite: boolean; relays: boolean };
};

export async function momentOf(tx: Sql, { catalog, clock, config }: Services): Promise<Moment> {
  const { watch, settleMs, relay } = config.app;
  return {
    catalog: await catalog(tx),
    now: clock.now(),
    ...(watch && { app: { settleMs, canWrite: watch.fix !== null, relays: relay !== undefined } }),
  };
}

/** `fresh` says that all of the target's facts were just read from Stripe. */
export type SettleRequest = { target: Target; cause: Cause; fresh?: boolean };

/** What settling did to an account, or to a payer that has none. */
export type Settled = Omit<Difference, "account"> & {
  account: string | null;
  cause: Cause;
  standings: { before: Standing; after: Standing };
  /** The new version, if there is one. */
  version: number | null;
  problems: Problem[];
  /** An open finding of drift ended here, so the repair is already on record. */
  closedDrift: boolean;
};

/** Other causes leave a new problem for a timer to report, in case the next event puts it right. */
const REPORTING_CAUSES: Cause["kind"][] = ["timer", "import", "sweep", "fix", "catalog"];

type Subject = Holdings & Omit<AccountRecord, "account"> & { account: string | null; request: SettleRequest };
type Decided = Subject & { decision: Decision };

/**
 * The only writer of entitlements. Links each target if its facts name an account, asks the model, and stores
 * what differs with its cause. Where several requests come to one account, the first names the cause.
 */
export async function settle(tx: Sql, moment: Moment, requests: SettleRequest[]): Promise<Settled[]> {
  const { catalog, now } = moment;
  if (requests.length === 0) return [];
  const subjects = await gather(tx, moment, requests);
  const decided = subjects.map((subject) => ({ ...subject, decision: decide(subject, catalog, now) }));
  const nothing = { billing: billingFrom([]), overrides: [], lots: [], resourcesUntil: null };
  const blank = decide(nothing, catalog, now).standing;
  const results = decided.map((subject) => ({ subject, settled: describe(subject, blank, moment) }));

  await writeEntitlements(tx, results, now);
  await announceVersions(
    tx,
    results.map(({ settled }) => settled),
    now,
  );
  await writeLedgers(tx, decided, now);
  await endExpiredOverrides(tx, decided, now);
  await matchByEmail(
    tx,
    results.map(({ settled }) => settled),
    moment,
  );

  const reviews = results.map(({ subject, settled }) => ({
    ...settled,
    mayOpen: REPORTING_CAUSES.includes(settled.cause.kind),
    fresh: subject.request.fresh ?? false,
  }));
  const { unreported, closedDrift } = await reviewFindings(tx, reviews, now);
  await enqueue(
    tx,
    results.flatMap(({ subject: { decision, stored, overrides }, settled }) => {
      const aftermath = {
        settled,
        decision,
        unreported: settled.problems.some(({ key }) => unreported.has(key)),
        lastPlan: stored ? accessAt(stored.standing, stored.updatedAt).plan : catalog.defaultPlan.key,
        expiredOverride: overrides.find(({ expiresAt }) => expiresAt <= now)?.id,
      };
      return followUps(aftermath, moment);
    }),
  );
  return results.map(({ settled }) => ({ ...settled, closedDrift: closedDrift.has(settled.account) }));
}

export async function settleAccount(
  tx: Sql,
  moment: Moment,
  account: string,
  cause: Cause,
): Promise<Settled> {
  const [settled] = await settle(tx, moment, [{ target: { account }, cause }]);
  if (!settled) throw new Error(`There is no account ${account} to settle`);
  return settled;
}

async function gather(tx: Sql, moment: Moment, requests: SettleRequest[]): Promise<Subject[]> {
  const billing = new BillingLoader(tx);
  const payers = distinct(requests.map(({ target }) => ("payer" in target ? target.payer : null)));
  await lockNames(tx, payers);
  const stored = await linksOf(tx, "payer", payers);
  const moved = await firmUpLinks(tx, moment, stored, billing);
  const links = indexBy<Link, string>([...stored, ...moved], ({ payer }) => payer);
  const unlinked = payers.filter((payer) => !links.has(payer));
  await billing.load(unlinked);
  for (const link of await linkByClaims(tx, unlinked, billing, moment)) links.set(link.payer, link);

  const byAccount = new Map<string, SettleRequest>();
  const byPayer = new Map<string, SettleRequest>();
  const leftBehind = moved.map(
    ({ from, payer }): SettleRequest => ({
      target: { account: from ?? "" },
      cause: { kind: "link", ref: payer },
    }),
  );
  for (const request of [...leftBehind, ...requests]) {
    const { target } = request;
    const account = "account" in target ? target.account : links.get(target.payer)?.account;
    if (account !== undefined && !byAccount.has(account)) byAccount.set(account, request);
    if (account === undefined && "payer" in target && !byPayer.has(target.payer))
      byPayer.set(target.payer, request);
  }

  await lockRows(tx, "accounts", [...byAccount.keys()]);
  const records = await loadAccounts(tx, [...byAccount.keys()], billing);
  const noAccount = { account: null, overrides: [], lots: [], resourcesUntil: null, stored: undefined };
  return [
    ...records.flatMap((record) => {
      const request = byAccount.get(record.account);
      return request ? [{ ...record, request }] : [];
    }),
    ...[...byPayer].map(([payer, request]) => ({
      ...noAccount,
      payers: [payer],
      billing: billing.of([payer]),
      request,
    })),
  ];
}

function describe(subject: Decided, blank: Standing, { catalog, now }: Moment): Settled {
  const { account, payers, billing, stored, decision, request } = subject;
  const standings = { before: stored?.standing ?? blank, after: decision.standing };
  const after = accessAt(standings.after, now);
  const changed = account !== null && (!stored || toJson(standings.before) !== toJson(standings.after));
  const paidMoves = decision.moves.filter(({ earning }) => earning.payer !== null);
  const grants = paidMoves.filter(({ kind }) => kind === "grant");
  return {
    account,
    payers,
    billing,
    cause: request.cause,
    standings,
    before: accessAt(standings.before, now),
    after,
    settledAt: stored?.updatedAt ?? null,
    version: changed ? (stored?.version ?? 0) + 1 : null,
    credits: {
      moved: sum(paidMoves.map(({ amount }) => amount)),
      balance: decision.credits,
      since: earliest(grants.map(({ earning }) => earning.earnedAt)),
    },
    problems: problemsOf({ account, payers, billing, access: after }, catalog, now),
    closedDrift: false,
  };
}

async function writeEntitlements(tx: Sql, results: { subject: Decided; settled: Settled }[], now: number) {
  const changes = results.flatMap(
    ({ subject: { stored }, settled: { account, version, cause, after, standings } }) => {
      if (account === null || version === null) return [];
      const shared = { account_id: account, version, standing: toJson(standings.after) };
      const paying = standings.after.grants.some(({ kind }) => kind === "paid" || kind === "grace");
      const before = stored ? toJson(accessAt(stored.standing, stored.updatedAt)) : null;
      return {
        current: {
          ...shared,
          plan: after.plan,
          status: after.status,
          paying: Number(paying),
          updated_at: now,
        },
        history: {
          ...shared,
          at: now,
          cause: toJson(cause),
          before,
          after: toJson(after),
          in_grace: Number(after.status === "grace"),
        },
      };
    },
  );

  await upsertAll(
    tx,
    "entitlements",
    changes.map(({ current }) => current),
    {
      key: ["account_id"],
      set: ["version", "standing", "plan", "status", "paying", "updated_at"],
    },
  );
  await insertAll(
    tx,
    "entitlement_changes",
    changes.map(({ history }) => history),
  );
}

async function writeLedgers(tx: Sql, decided: Decided[], now: number): Promise<void> {
  const postings = decided.flatMap(({ account, lots, decision: { moves } }) => {
    if (account === null) return [];
    const entries = moves.map(({ kind, amount, earning }) => ({
      kind,
      amount,
      key: earning.key,
      note: earning.note,
    }));
    return { account, held: lots, changed: moves.map(({ lot }) => lot), entries };
  });
  await post(tx, postings, now);
}

async function endExpiredOverrides(tx: Sql, decided: Decided[], now: number): Promise<void> {
  for (const { account, overrides } of decided) {
    for (const { id, expiresAt } of overrides.filter((override) => override.expiresAt <= now)) {
      await tx.updateTable("overrides").set({ ended_at: expiresAt }).where("id", "=", id).execute();
      await recordAct(tx, { at: now, actor: "system", action: "override.expired", account, subject: id });
      await announceOverride(tx, "override.expired", id, now);
    }
  }
}

/** Suggests an account for each unlinked payer. One that the watched app's row matches is compared there instead. */
async function matchByEmail(tx: Sql, settled: Settled[], { app }: Moment): Promise<void> {
  const unlinked = settled.flatMap((one) =>
    one.problems.filter(({ kind }) => kind === "unlinked_payer").map((problem) => ({ one, problem })),
  );
  const suggestions = await suggestAccounts(
    tx,
    distinct(unlinked.map(({ problem }) => emailKey(problem.email))),
  );
  const rows = app ? await unpaidInApp(tx, distinct(suggestions.values())) : [];

  for (const { one, problem } of unlinked) {
    const email = emailKey(problem.email);
    const suggestedAccount = suggestions.get(email);
    if (suggestedAccount && isWrongLink(one.billing, problem.payer, suggestedAccount)) continue;
    if (suggestedAccount) problem.evidence = { ...problem.evidence, suggestedAccount };
    if (rows.some((row) => row.account === suggestedAccount && emailKey(row.email) === email)) {
      one.problems = one.problems.filter((other) => other !== problem);
    }
  }
}
