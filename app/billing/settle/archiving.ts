// Decides when a settle may leave a long history's archived facts unread, and what it archives.
import { createHash } from "node:crypto";
import { type ArchiveChange, refersToArchived } from "~/billing/facts/archives";
import type { BillingLoader } from "~/billing/facts/billing-loader";
import type { FindingChanges } from "~/billing/findings/review";
import {
  type Archive,
  EMPTY_ARCHIVE,
  extendArchive,
  fitsArchive,
  hasManySales,
  listArchivePremises,
  needsAllCheckouts,
} from "~/model/archive";
import type { Billing } from "~/model/billing";
import type { Catalog } from "~/model/catalog";
import type { Cause } from "~/model/cause";
import { groupBy, indexBy } from "~/model/collections";
import type { Fact } from "~/model/facts";
import type { FindingKind } from "~/model/findings";
import { accountsOf, isShared, type StoredLink } from "~/model/links";
import type { Sql } from "~db/database";
import { fromJson, toJson } from "~db/json";
import type { AccountPlan } from "./follow-ups";
import type { LongHistory, SettleContext, SettleRequest, SettleState } from "./load";

/** Any other cause explains a difference or changes the rules, and so reads all the facts. */
const ROUTINE_CAUSES: Cause["kind"][] = [
  "webhook",
  "read",
  "timer",
  "credits",
  "override",
  "order",
  "account",
];

/** When these problems began is found by following a subscription's invoices back. */
const DATED_BY_HISTORY: FindingKind[] = ["double_billed", "unknown_price"];

export const isRoutine = ({ cause }: SettleRequest) => ROUTINE_CAUSES.includes(cause.kind);

function hashPremises(summary: Archive, { account }: StoredLink, billing: Billing, catalog: Catalog): string {
  const premises = toJson([account, ...listArchivePremises(summary, billing, catalog)]);
  return createHash("sha256").update(premises).digest("base64url");
}

/** Whether the state lacks archived facts that could change its plan. */
export async function lacksArchivedFacts(
  db: Sql,
  { histories, subjects, links: changes, transfers }: SettleState,
  loader: BillingLoader,
  { catalog, now }: SettleContext,
): Promise<boolean> {
  const partial = histories.filter(({ archivedFacts }) => archivedFacts === null);
  if (partial.length === 0) return false;

  const links = indexBy(
    subjects.flatMap(({ links }) => links),
    ({ payer }) => payer,
  );
  // A transfer needs all the lots of its accounts.
  const transferring = transfers.flatMap(({ from, to }) => [from, to].flatMap(accountsOf));
  const pendingRows = groupBy(loader.pending.values(), ({ payer }) => payer);
  const pending: Fact[] = [];
  for (const { payer, billing, stored } of partial) {
    const link = links.get(payer);
    const facts = (pendingRows.get(payer) ?? []).map(({ body }) => fromJson(body));
    const isValid =
      link &&
      stored &&
      !isShared(link) &&
      !(stored.summary.hasCheckouts && needsAllCheckouts(link, billing, catalog)) &&
      !changes.some((change) => change.payer === payer) &&
      !transferring.includes(link.account) &&
      stored.summary.passesEndedAt <= now &&
      stored.premises === hashPremises(stored.summary, link, billing, catalog) &&
      facts.every((fact) => fitsArchive(fact, stored.summary));
    if (!isValid) return true;
    pending.push(...facts);
  }
  return refersToArchived(db, pending);
}

/** Whether the changes would store the start of a problem that only archived facts may show. */
export function datesByArchivedFacts(
  { opened, updated }: FindingChanges,
  { histories }: SettleState,
): boolean {
  if (histories.every(({ archivedFacts }) => archivedFacts !== null)) return false;
  const undated = updated.filter(({ row }) => row.state === "open" && fromJson(row.evidence).startUnknown);
  return [...opened, ...undated].some(({ problem }) => DATED_BY_HISTORY.includes(problem.kind));
}

/** A settle that read all of a payer's facts chooses its archive afresh. Any other adds to it. */
export function planArchives(
  histories: LongHistory[],
  accounts: AccountPlan[],
  { catalog, now }: SettleContext,
): ArchiveChange[] {
  return histories.flatMap(({ payer, billing, stored, archivedFacts }): ArchiveChange[] => {
    const planned = accounts.find(({ subject }) => subject.payers.includes(payer));
    if (!planned || (archivedFacts === null && !hasManySales(billing))) return [];

    const link = planned.subject.links.find((each) => each.payer === payer);
    // Any sale of a shared customer can show which account another of its facts belongs to.
    if (!link || isShared(link))
      return stored ? [{ payer, archive: null, added: [], removed: archivedFacts ?? [] }] : [];

    const lots = [...planned.subject.lots, ...planned.decision.moves.map(({ lot }) => lot)];
    const earlier = (archivedFacts === null && stored?.summary) || EMPTY_ARCHIVE;
    const context = { catalog, now, link, lots: new Set(lots.map(({ key }) => key)) };
    const { facts, archive: summary } = extendArchive(earlier, billing, context);
    const archive =
      summary === EMPTY_ARCHIVE ? null : { summary, premises: hashPremises(summary, link, billing, catalog) };
    const [before, after] = [new Set(archivedFacts), new Set(facts)];
    const added = facts.filter((fact) => !before.has(fact));
    const removed = [...before].filter((fact) => !after.has(fact));
    const isSame = added.length + removed.length === 0 && toJson(archive) === toJson(stored ?? null);
    return isSame ? [] : [{ payer, archive, added, removed }];
  });
}
