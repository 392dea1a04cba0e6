// Erases a customer's personal details, and keeps their payments and access.

import { z } from "zod";
import { findErasureTime, loadErasures, stripErasedData } from "~/billing/accounts/erased";
import type { Person } from "~/billing/accounts/people";
import { loadBilling } from "~/billing/facts/billing-loader";
import { toFactRow, toObservedFact } from "~/billing/facts/rows";
import { writeFactRows } from "~/billing/facts/store";
import {
  findSoleAccountByEmail,
  listPayersOfAccount,
  listUnlinkedPayersByEmail,
  loadLinks,
} from "~/billing/links/links";
import { distinct } from "~/model/collections";
import { hasEnded } from "~/model/facts";
import { listSharers } from "~/model/shared-customers";
import { recordAudit } from "~/platform/audit/trail";
import { AppError } from "~/platform/errors";
import type { Target } from "~/platform/jobs/types";
import type { JobHandlers } from "~/platform/jobs/worker";
import type { Services } from "~/platform/services";
import { parseInput, reasonText } from "~/platform/validation";
import type { Sql } from "~db/database";
import { fromJson, toJson } from "~db/json";
import { reindexNow } from "~db/sqlite/trigrams";
import { findMentions, listSubjectEmails, loadDataSubject, type Mentions } from "./person";
import { scrubMentions, scrubTargets } from "./scrub";

const erasureInput = z.object({ reason: reasonText });

/** Returns whether the erasure is complete. If not, the rest is erased once it is processed or sent. */
export async function erasePerson(
  services: Services,
  target: Target,
  input: unknown,
  actor: string,
): Promise<boolean> {
  const { reason } = parseInput(erasureInput, input);
  const { db } = services;
  const mentions = await findMentions(db.read, await loadPersonToErase(db.read, target));

  return db.write(async (tx) => {
    const person = await loadPersonToErase(tx, target);
    return erase(tx, services, person, { mentions, reason, actor });
  }, "exclusive");
}

export async function describeErasure(
  { db }: Services,
  target: Target,
  isComplete: boolean,
): Promise<string> {
  const kept = await listPayersInUse(db.read, "account" in target ? target.account : null);
  return distinct([
    "Their details are erased.",
    isComplete ? null : "What still waits to be processed or sent goes right after that.",
    ...kept.map((payer) => `${payer} also pays for another account, so its name, email and events are kept.`),
  ]).join(" ");
}

async function loadPersonToErase(db: Sql, target: Target): Promise<Person> {
  const { account, payers } = await loadDataSubject(db, target);
  const kept = await listPayersInUse(db, account);
  return addSameEmailPayers(db, { account, payers: payers.filter((payer) => !kept.includes(payer)) });
}

/** The account's customers that also pay for an account that is not erased, and still needs their details. */
async function listPayersInUse(db: Sql, account: string | null): Promise<string[]> {
  const links = await loadLinks(db, "account_id", distinct([account]));
  const erased = await loadErasures(db, "account", listSharers(links, account));
  return links
    .filter((link) => listSharers([link], account).some((other) => !erased.has(other)))
    .map(({ payer }) => payer);
}

/** Erases the payers that were linked to an erased account afterwards. */
async function eraseLaterPayers(services: Services, account: string): Promise<void> {
  const findLaterPayers = async (db: Sql): Promise<Person> => {
    const linked =
      (await findErasureTime(db, { account })) === null ? [] : await listPayersOfAccount(db, account);
    const erased = await loadErasures(db, "payer", linked);
    const kept = await listPayersInUse(db, account);
    return { account, payers: linked.filter((payer) => !erased.has(payer) && !kept.includes(payer)) };
  };
  const { db } = services;
  const seen = await findLaterPayers(db.read);
  if (seen.payers.length === 0) return;
  const mentions = await findMentions(db.read, seen);
  await db.write(async (tx) => {
    // A payer linked during the search has its own job.
    const payers = (await findLaterPayers(tx)).payers.filter((payer) => seen.payers.includes(payer));
    const terms = { mentions, reason: "Linked to an erased account", actor: "system" };
    if (payers.length > 0) await erase(tx, services, { account, payers }, terms);
  }, "exclusive");
}

async function erase(
  tx: Sql,
  services: Services,
  { account, payers }: Person,
  { mentions, reason, actor }: { mentions: Mentions; reason: string; actor: string },
): Promise<boolean> {
  const at = services.clock.now();
  const link_keys = toJson((await services.catalog(tx)).link.metadataKeys);
  const marks = [
    ...payers.map((id) => ({ kind: "payer" as const, id })),
    ...(account === null ? [] : [{ kind: "account" as const, id: account }]),
  ];
  for (const mark of marks) {
    const row = { ...mark, at, link_keys };
    await tx
      .insertInto("erasures")
      .values(row)
      .onConflict((conflict) => conflict.doNothing())
      .execute();
  }
  if (account !== null) await eraseAccount(tx, account);
  for (const payer of payers) await erasePayer(tx, payer);
  await reindexNow(tx, "accounts", distinct([account]));
  await reindexNow(tx, "payers", payers);
  const areMentionsScrubbed = await scrubMentions(tx, mentions, at);
  await recordAudit(tx, {
    at,
    actor,
    action: "details.erased",
    account,
    subject: payers[0],
    details: { reason, payers },
  });

  const targets = marks.map(({ kind, id }): Target => (kind === "payer" ? { payer: id } : { account: id }));
  return (await scrubTargets(tx, targets, at)) && areMentionsScrubbed;
}

/** For a returning customer. The next run reads their details again. */
export async function liftErasure(
  { db, clock }: Services,
  target: Target,
  input: unknown,
  actor: string,
): Promise<void> {
  const { reason } = parseInput(erasureInput, input);
  await db.write(async (tx) => {
    const { account, payers } = await loadDataSubject(tx, target);
    const lifted = await tx
      .deleteFrom("erasures")
      .where((eb) =>
        eb.or([
          eb("kind", "=", "payer").and("id", "in", payers),
          eb.and({ kind: "account", id: account ?? "" }),
        ]),
      )
      .returning("id")
      .execute();
    if (lifted.length === 0) throw new AppError("conflict", "Their details are not erased.");
    await recordAudit(tx, {
      at: clock.now(),
      actor,
      action: "details.allowed",
      account,
      subject: payers[0],
      details: { reason },
    });
  }, "exclusive");
}

/**
 * Adds the unlinked payers that have the person's email, such as those of abandoned Checkouts. Throws if one
 * of them pays, because only that email ties it to its account, and erasing it could lock them out
 * permanently.
 */
async function addSameEmailPayers(db: Sql, person: Person): Promise<Person> {
  const emails = await listSubjectEmails(db, person);
  const unlinked = await listUnlinkedPayersByEmail(db, emails);
  const account = person.account ?? [...(await findSoleAccountByEmail(db, emails)).values()][0];
  for (const payer of account === undefined ? [] : unlinked) {
    const { subscriptions, checkouts, wrongLinks } = await loadBilling(db, [payer]);
    const pays =
      subscriptions.some((subscription) => !hasEnded(subscription)) ||
      checkouts.some(({ mode, state }) => mode === "payment" && state === "paid");
    if (pays && !wrongLinks.some((link) => link.account === account))
      throw new AppError(
        "conflict",
        `${payer} pays, and only its email ties it to the account "${account}". Link it first.`,
      );
  }
  return { ...person, payers: distinct([...person.payers, ...unlinked]) };
}

async function eraseAccount(tx: Sql, id: string): Promise<void> {
  await tx
    .updateTable("accounts")
    .set({ email: null, email_key: null, name: null, name_key: null })
    .where("id", "=", id)
    .execute();
  for (const table of ["app_rows", "findings"] as const)
    await tx.updateTable(table).set({ email: null }).where("account_id", "=", id).execute();
  for (const table of ["notes", "decisions"] as const)
    await tx.deleteFrom(table).where("account_id", "=", id).execute();
}

async function erasePayer(tx: Sql, payer: string): Promise<void> {
  const stored = await tx.selectFrom("facts").selectAll().where("payer", "=", payer).execute();
  const bare = await stripErasedData(tx, stored.map(toObservedFact));
  await writeFactRows(
    tx,
    bare.map((observed) => toFactRow(observed, payer)),
  );

  // A sweep in progress may have staged this payer's facts.
  const staged = await tx.selectFrom("staged_facts").select("sighting").where("payer", "=", payer).execute();
  for (const observed of await stripErasedData(
    tx,
    staged.map((row) => fromJson(row.sighting)),
  )) {
    const { id, kind } = observed.fact;
    await tx
      .updateTable("staged_facts")
      .set({ sighting: toJson(observed) })
      .where("id", "=", id)
      .where("kind", "=", kind)
      .execute();
  }
  await tx.updateTable("findings").set({ email: null }).where("payer", "=", payer).execute();
}

/** Jobs that complete erasures, and erase the data that arrives afterwards. */
export const scrubJobs: Pick<JobHandlers, "scrub" | "scrub_mentions"> = {
  scrub_mentions: {
    maxAttempts: Infinity,
    async run({ db, clock }, jobs) {
      for (const { job } of jobs) await db.write((tx) => scrubMentions(tx, job, clock.now()), "exclusive");
    },
  },
  scrub: {
    maxAttempts: Infinity,
    async run(services, jobs) {
      for (const { target } of jobs.map(({ job }) => job)) {
        if ("account" in target) await eraseLaterPayers(services, target.account);
        await services.db.write(async (tx) => {
          // The erasure may have been lifted meanwhile.
          if ((await findErasureTime(tx, target)) !== null)
            await scrubTargets(tx, [target], services.clock.now());
        }, "exclusive");
      }
    },
  },
};
