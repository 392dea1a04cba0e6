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
  listArchiveInputs,
  needsAllCheckouts,
} from "~/model/archive";
import type { Billing } from "~/model/billing";
import type { Catalog } from "~/model/catalog";
import type { Cause } from "~/model/cause";
import { groupBy, indexBy } from "~/model/collections";
import type { FindingKind } from "~/model/findings";
import { accountsOf, isShared, type StoredLink } from "~/model/links";
import type { Sql } from "~db/database";
import { fromJson, toJson } from "~db/json";
import type { AccountPlan } from "./follow-ups";
import type { LongHistory, SettleContext, SettleRequest, SettleState, SettleSubject } from "./load";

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

function hashInputs(summary: Archive, { account }: StoredLink, billing: Billing, catalog: Catalog): string {
  const inputs = toJson([account, ...listArchiveInputs(summary, billing, catalog)]);
  return createHash("sha256").update(inputs).digest("base64url");
}

const listPartial = (histories: LongHistory[]) =>
  histories.filter(({ archivedFacts }) => archivedFacts === null);

/** The payers whose archived facts the state lacks, and that could change its plan. */
export async function listNeededArchives(
  db: Sql,
  { histories, subjects, links: changes, transfers }: SettleState,
  requests: SettleRequest[],
  loader: BillingLoader,
  { catalog, now }: SettleContext,
): Promise<string[]> {
  const partial = listPartial(histories);
  if (partial.length === 0) return [];

  const unusual = requests.filter((request) => !isRoutine(request)).map(({ target }) => target);
  const accounts = new Set(unusual.flatMap((target) => ("account" in target ? target.account : [])));
  const payers = new Set(unusual.flatMap((target) => ("payer" in target ? target.payer : [])));
  const isUnusual = (subject: SettleSubject) =>
    !isRoutine(subject.request) ||
    accounts.has(subject.account ?? "") ||
    subject.payers.some((payer) => payers.has(payer));
  const notRoutine = new Set(subjects.filter(isUnusual).flatMap((subject) => subject.payers));

  const links = indexBy(
    subjects.flatMap(({ links }) => links),
    ({ payer }) => payer,
  );
  // A transfer needs all the lots of its accounts.
  const transferring = transfers.flatMap(({ from, to }) => [from, to].flatMap(accountsOf));
  const pendingRows = groupBy(loader.pending.values(), ({ payer }) => payer);
  const needed: string[] = [];
  for (const { payer, billing, stored } of partial) {
    const link = links.get(payer);
    const facts = (pendingRows.get(payer) ?? []).map(({ body }) => fromJson(body));
    const isValid =
      link &&
      stored &&
      !notRoutine.has(payer) &&
      !isShared(link) &&
      !(stored.summary.hasCheckouts && needsAllCheckouts(link, billing, catalog)) &&
      !changes.some((change) => change.payer === payer) &&
      !transferring.includes(link.account) &&
      stored.summary.passesEndedAt <= now &&
      stored.inputsHash === hashInputs(stored.summary, link, billing, catalog) &&
      facts.every((fact) => fitsArchive(fact, stored.summary));
    if (!isValid || (await refersToArchived(db, facts))) needed.push(payer);
  }
  return needed;
}

/** The payers whose unread archives may show the start of a problem that the changes would store. */
export function listArchivesThatDate(
  { opened, updated }: FindingChanges,
  { histories, subjects }: SettleState,
): string[] {
  const partial = listPartial(histories).map(({ payer }) => payer);
  if (partial.length === 0) return [];
  const undated = updated.filter(({ row }) => row.state === "open" && fromJson(row.evidence).startUnknown);
  const dated = [...opened, ...undated].filter(({ problem }) => DATED_BY_HISTORY.includes(problem.kind));
  const accounts = new Set(dated.map(({ problem }) => problem.account));
  return subjects
    .filter(({ account }) => accounts.has(account))
    .flatMap(({ payers }) => payers.filter((payer) => partial.includes(payer)));
}

/** A settle that read all of a payer's facts chooses its archive afresh. Any other adds to it. */
export function planArchives(
  histories: LongHistory[],
  accounts: AccountPlan[],
  { catalog, now, archiveLimits: limits }: SettleContext,
): ArchiveChange[] {
  return histories.flatMap(({ payer, billing, stored, archivedFacts }): ArchiveChange[] => {
    const planned = accounts.find(({ subject }) => subject.payers.includes(payer));
    if (!planned || (archivedFacts === null && !hasManySales(billing, limits))) return [];

    const link = planned.subject.links.find((each) => each.payer === payer);
    // Any sale of a shared customer can show which account another of its facts belongs to.
    if (!link || isShared(link))
      return stored ? [{ payer, archive: null, added: [], removed: archivedFacts ?? [] }] : [];

    const lots = [...planned.subject.lots, ...planned.decision.moves.map(({ lot }) => lot)];
    const earlier = (archivedFacts === null && stored?.summary) || EMPTY_ARCHIVE;
    const context = { catalog, now, link, limits, lots: new Set(lots.map(({ key }) => key)) };
    const { facts, archive: summary } = extendArchive(earlier, billing, context);
    const archive =
      summary === EMPTY_ARCHIVE ? null : { summary, inputsHash: hashInputs(summary, link, billing, catalog) };
    const [before, after] = [new Set(archivedFacts), new Set(facts)];
    const added = facts.filter((fact) => !before.has(fact));
    const removed = [...before].filter((fact) => !after.has(fact));
    const isSame = added.length + removed.length === 0 && toJson(archive) === toJson(stored ?? null);
    return isSame ? [] : [{ payer, archive, added, removed }];
  });
}
