import { z } from "zod";
import { linkPayer } from "~/accounts/accounts";
import { keyOf } from "~/accounts/fact-rows";
import { accountOfPayer, payersOfAccount } from "~/accounts/links";
import { momentOf } from "~/accounts/settle";
import { recordAct } from "~/audit/trail";
import { closeByDecision, type Finding, findingById } from "~/findings/findings";
import { queueReplays } from "~/inbox/replay";
import { assertSameAccount } from "~/install/identity";
import { enqueue } from "~/jobs/queue";
import type { Handlers } from "~/jobs/worker";
import { accountId, parseInput } from "~/model/input";
import type { JobOf } from "~/model/jobs";
import { distinct } from "~/model/lists";
import type { Sighting } from "~/model/ordering";
import { Refusal } from "~/model/refusal";
import type { Services } from "~/services";
import { fetchPayer } from "~/stripe/payer";
import { apply } from "~/sync/apply";
import { contextOf } from "~/sync/context";
import { fetchAgain } from "~/sync/reads";
import type { Sql } from "~db/database";

/** `account` says whom to link, for an unlinked payer or a link conflict. */
export const fixInput = z.object({ account: accountId.nullish() });

/**
 * The one click. Where a link is the remedy it is made at once. Then a job reads the payer from Stripe again
 * and settles. The finding closes only if that shows the problem gone; if not, its `fix` says why.
 */
export async function requestFix(
  services: Services,
  id: string,
  input: unknown,
  actor: string,
): Promise<void> {
  const chosen = parseInput(fixInput, input ?? {}).account;
  await services.db.write(async (tx) => {
    const moment = await momentOf(tx, services);
    const { now } = moment;
    const finding = await findingById(tx, id);
    // Someone else, or a webhook, got there first. That is what was wanted.
    if (finding.state === "resolved") return;
    if (finding.state === "dismissed") throw new Refusal("conflict", "This finding was dismissed.");

    const { kind, payer } = finding;
    const linkTo = accountToLink(finding, chosen);
    const details = { kind, expected: finding.expected, actual: finding.actual, linkedTo: linkTo };
    await recordAct(tx, {
      at: now,
      actor,
      action: "finding.fixed",
      account: linkTo ?? finding.account,
      subject: id,
      details,
    });
    await noteFix(tx, id, "pending", null);
    await enqueue(tx, [{ job: { kind: "fix", finding: id, actor }, runAt: now }]);
    if (!linkTo || !payer) return;

    const isChoice = kind === "link_conflict";
    if (isChoice)
      await closeByDecision(tx, id, { state: "resolved", by: actor, note: `${linkTo} was chosen.`, at: now });
    await linkPayer(tx, moment, { payer, account: linkTo, source: "staff", actor, mayMove: isChoice });
  });
}

function accountToLink({ kind, evidence }: Finding, chosen: string | null | undefined): string | null {
  if (kind === "unlinked_payer") return chosen ?? evidence.suggestedAccount ?? null;
  if (!chosen) return null;
  if (kind !== "link_conflict")
    throw new Refusal("invalid", "This finding is not fixed by linking an account.", "account");
  if (evidence.claimants?.includes(chosen)) return chosen;
  throw new Refusal(
    "invalid",
    `Choose one of the accounts that claim it: ${evidence.claimants?.join(", ")}.`,
    "account",
  );
}

export const fixJobs: Pick<Handlers, "fix"> = {
  fix: {
    maxAttempts: 5,
    async run(services, jobs) {
      for (const { job } of jobs) await fix(services, job);
    },
    onFailure: (tx, { job }, { message }) => noteFix(tx, job.finding, "failed", message),
  },
};

async function fix(services: Services, { finding: id, actor }: JobOf<"fix">): Promise<void> {
  const { db } = services;
  const finding = await findingById(db.read, id);
  const account = finding.account ?? (finding.payer && (await accountOfPayer(db.read, finding.payer)));
  const payers = distinct([finding.payer, ...(account ? await payersOfAccount(db.read, account) : [])]);

  await assertSameAccount(services, services.stripe);
  const sightings: Sighting[] = [];
  for (const payer of payers) sightings.push(...(await readPayerAgain(services, payer)));

  await db.write(async (tx) => {
    const context = await contextOf(tx, services);
    const cause = { kind: "fix", ref: id, actor } as const;
    const targets = [...payers.map((payer) => ({ payer })), ...(account ? [{ account }] : [])];
    await apply(
      tx,
      context,
      [{ sightings, cause }],
      targets.map((target) => ({ target, cause, fresh: true })),
    );
    await queueReplays(tx, await unapplied(tx, finding.evidence.events ?? []), actor, context.now);
    await noteFix(
      tx,
      id,
      "no_effect",
      `Stripe was read again, and this is still so. ${finding.evidence.why ?? ""}`.trim(),
    );
  });
}

/** What is stored and unfinished, but not in the payer's lists, is asked for by id. */
async function readPayerAgain({ db, stripe, clock }: Services, payer: string): Promise<Sighting[]> {
  const sightings = await fetchPayer(stripe, payer);
  const seen = new Set(sightings.map(({ fact }) => keyOf(fact)));
  const stored = db.read
    .selectFrom("facts")
    .selectAll()
    .where("payer", "=", payer)
    .where("kind", "=", "subscription");
  for (const row of await stored.where("unfinished", "=", 1).execute()) {
    if (!seen.has(keyOf(row))) sightings.push(...(await fetchAgain(stripe, row, clock.now())));
  }
  return sightings;
}

async function unapplied(tx: Sql, events: string[]): Promise<string[]> {
  const query = tx.selectFrom("events").select("id").where("state", "in", ["ignored", "dead"]);
  return events.length === 0 ? [] : (await query.where("id", "in", events).execute()).map(({ id }) => id);
}

async function noteFix(
  tx: Sql,
  id: string,
  state: "pending" | "failed" | "no_effect",
  note: string | null,
): Promise<void> {
  await tx
    .updateTable("findings")
    .set({ fix_state: state, fix_note: note })
    .where("id", "=", id)
    .where("state", "=", "open")
    .execute();
}
