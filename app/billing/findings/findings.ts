import type { Selectable } from "kysely";
import { z } from "zod";
import { recordAct } from "~/platform/audit/trail";
import type { FindingKind, FindingState, Problem } from "~/model/findings";
import { parseInput, reasonText } from "~/platform/validation";
import { Refusal } from "~/model/refusal";
import type { Services } from "~/services";
import type { Sql } from "~db/database";
import { newId } from "~db/ids";
import { fromJson, toJson } from "~db/json";
import { type Page, type PageRequest, pageOfQuery } from "~db/paging";
import type { Tables } from "~db/tables";
import { announceFindings } from "~/findings/announce";

export type FindingRow = Selectable<Tables["findings"]>;

export type Finding = Omit<Problem, "key"> & {
  seq: number;
  id: string;
  state: FindingState;
  openedAt: number;
  /** The run that found it. */
  run: string | null;
  closed: { at: number; by: string; note: string | null } | null;
  /** The last fix, unless it closed the finding. */
  fix: { state: "pending" | "waiting" | "failed" | "no_effect"; note: string | null } | null;
};

export function toFinding(row: FindingRow): Finding {
  const { seq, id, kind, cause, state, payer, email, expected, actual, since, message, amount, currency } =
    row;
  return {
    ...{ seq, id, kind, cause, state, payer, email, expected, actual, since, message },
    account: row.account_id,
    monthly: amount !== null && currency !== null ? { amount, currency } : null,
    evidence: fromJson(row.evidence),
    openedAt: row.opened_at,
    run: row.run_id,
    closed:
      row.closed_at === null
        ? null
        : { at: row.closed_at, by: row.closed_by ?? "system", note: row.close_note },
    fix: row.fix_state && {
      state: row.fix_state === "relayed" ? "pending" : row.fix_state,
      note: row.fix_note,
    },
  };
}

/** The columns that follow the problem as it changes. When it began is not among them. */
export function columnsOf(problem: Problem) {
  const { kind, cause, payer, email, expected, actual, message, monthly } = problem;
  return {
    ...{ kind, cause, payer, email, expected, actual, message },
    account_id: problem.account,
    amount: monthly?.amount ?? null,
    currency: monthly?.currency ?? null,
    evidence: toJson(problem.evidence),
    stuck: Number(problem.evidence.stuck ?? false),
  };
}

export function newFindingRow(
  problem: Problem,
  origin: FindingRow["origin"],
  run: string | undefined,
  now: number,
) {
  const opening = { live_key: problem.key, state: "open", since: problem.since, opened_at: now } as const;
  return { id: newId("fnd"), origin, run_id: run ?? null, ...opening, ...columnsOf(problem) };
}

export async function findingById(db: Sql, id: string): Promise<Finding> {
  const row = await db.selectFrom("findings").selectAll().where("id", "=", id).executeTakeFirst();
  if (!row) throw new Refusal("not_found", `There is no finding "${id}".`);
  return toFinding(row);
}

export async function openFindingById(db: Sql, id: string): Promise<Finding> {
  const finding = await findingById(db, id);
  if (finding.state !== "open") throw new Refusal("conflict", `This finding is already ${finding.state}.`);
  return finding;
}

export type FindingFilter = {
  state?: FindingState;
  kind?: FindingKind;
  account?: string;
  payer?: string;
  run?: string;
};

export async function listFindings(
  db: Sql,
  filter: FindingFilter,
  page: PageRequest,
): Promise<Page<Finding>> {
  let query = db.selectFrom("findings").selectAll();
  if (filter.state) query = query.where("state", "=", filter.state);
  if (filter.kind) query = query.where("kind", "=", filter.kind);
  if (filter.account) query = query.where("account_id", "=", filter.account);
  if (filter.payer) query = query.where("payer", "=", filter.payer);
  if (filter.run) query = query.where("run_id", "=", filter.run);
  const { data, next } = await pageOfQuery(query, page);
  return { data: data.map(toFinding), next };
}

export async function countOpenFindings(db: Sql): Promise<number> {
  const query = db.selectFrom("findings").select((eb) => eb.fn.countAll<number>().as("count"));
  return (await query.where("state", "=", "open").executeTakeFirstOrThrow()).count;
}

export type Closing = { state: "resolved" | "dismissed"; by: string; note: string; at: number };

export function closingColumns({ state, by, note, at }: Closing) {
  return { state, closed_at: at, closed_by: by, close_note: note, fix_state: null, fix_note: null };
}

/** For a person's decision about a problem that is still there. Its key stays taken, so it does not open again. */
export async function closeByDecision(tx: Sql, id: string, closing: Closing): Promise<void> {
  const closed = await tx
    .updateTable("findings")
    .set(closingColumns(closing))
    .where("id", "=", id)
    .returningAll()
    .execute();
  await announceFindings(tx, closing.state, closed, closing.at);
}

export const dismissalInput = z.object({ reason: reasonText });

export async function dismissFinding(
  services: Services,
  id: string,
  input: unknown,
  actor: string,
): Promise<Finding> {
  const { reason } = parseInput(dismissalInput, input);
  return services.db.write(async (tx) => {
    const at = services.clock.now();
    const { kind, account } = await openFindingById(tx, id);
    await closeByDecision(tx, id, { state: "dismissed", by: actor, note: reason, at });
    await recordAct(tx, {
      at,
      actor,
      action: "finding.dismissed",
      account,
      subject: id,
      details: { kind, reason },
    });
    return findingById(tx, id);
  });
}

export async function noteFix(
  tx: Sql,
  id: string,
  state: NonNullable<FindingRow["fix_state"]>,
  note: string | null,
): Promise<void> {
  await tx
    .updateTable("findings")
    .set({ fix_state: state, fix_note: note })
    .where("id", "=", id)
    .where("state", "=", "open")
    .execute();
}

const openInApp = (tx: Sql, accounts: string[]) =>
  tx
    .updateTable("findings")
    .where("account_id", "in", accounts)
    .where("origin", "=", "app")
    .where("state", "=", "open");

export async function noteRelayed(tx: Sql, account: string, note: string): Promise<void> {
  await openInApp(tx, [account]).set({ fix_state: "relayed", fix_note: note }).execute();
}

export async function noteRelayedInVain(tx: Sql, accounts: string[]): Promise<void> {
  const note = "The events were relayed again, and the app's row is still wrong.";
  await openInApp(tx, accounts)
    .where("fix_state", "=", "relayed")
    .set({ fix_state: "no_effect", fix_note: note })
    .execute();
}
