import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import { resolveTarget } from "~/billing/accounts/people";
import { describeChange } from "~/billing/entitlements/describe";
import { loadBilling } from "~/billing/facts/billing-loader";
import { type FindingView, listFindingsForAccount } from "~/billing/findings/list";
import { ABSORBED_NOTE } from "~/billing/findings/review";
import { loadAccountBilling } from "~/billing/links/links";
import type { OverrideView } from "~/billing/overrides/list";
import { listAccountOverrides } from "~/billing/overrides/list";
import { planName } from "~/model/catalog";
import type { Cause } from "~/model/cause";
import { FINDING_KIND_LABELS } from "~/model/finding-labels";
import { formatMoney } from "~/model/money";
import { describeOverrideTarget, noteCategory } from "~/model/overrides";
import { actorName } from "~/platform/audit/actors";
import type { AuditEntry } from "~/platform/audit/chain";
import { listAudit } from "~/platform/audit/trail";
import { AppError } from "~/platform/errors";
import type { Target } from "~/platform/jobs/types";
import { eventPath, messagePath, runPath } from "~/platform/paths";
import type { Services } from "~/platform/services";
import { describeCause } from "~/reconcile/diagnose/causes";
import type { PersonSnapshot } from "~/reconcile/status/snapshot";
import type { Sql } from "~db/database";
import { fromJson } from "~db/json";
import type { Page } from "~db/paging";
import { listPaymentRows, type PaymentRow } from "./stripe-billing";
import { buildEntry, ROWS_PER_SOURCE, type TimelineEntry } from "./timeline-entry";
import { listEventEntries, listRefusedDeliveryEntries, listRelayEntries } from "./timeline-webhooks";

export type { TimelineEntry };

const ENTRIES_PER_PAGE = 20;
/** Audit entries are not filtered by the cursor, so more of them are read. */
const MAX_AUDIT_ENTRIES = 1200;
const AUDITED_ACTIONS = ["app.written", "app.write_requested", "app.write_failed", "account.unlinked"];

type TimelineInput = Pick<PersonSnapshot, "account" | "payers" | "billing" | "overrides" | "catalog"> & {
  findings: FindingView[];
};

/** Loads only what the timeline needs. A linked payer gets its account's timeline. */
export async function loadTimelineOf(
  { db: { read: db }, clock, catalog }: Services,
  target: Target,
  cursor?: string,
) {
  const { account, payers } = await resolveTarget(db, target);
  const input = {
    account,
    payers,
    billing:
      account === null ? await loadBilling(db, payers) : (await loadAccountBilling(db, account)).billing,
    findings: await listFindingsForAccount(db, account, payers),
    overrides: account === null ? [] : await listAccountOverrides(db, account, clock.now()),
    catalog: await catalog(db),
  };
  return loadTimeline(db, input, cursor);
}

/** Loads a page of the timeline of an account or a payer, newest first. The cursor is a timestamp. */
export async function loadTimeline(
  db: Sql,
  input: TimelineInput,
  cursor?: string,
): Promise<Page<TimelineEntry>> {
  if (cursor && !/^\d{1,15}$/.test(cursor)) throw new AppError("invalid", "The timeline has no such page.");
  const before = cursor ? Number(cursor) : Number.MAX_SAFE_INTEGER;

  const { account, payers, billing, findings, overrides, catalog } = input;
  const nameOf = (plan: string) => planName(catalog, plan);
  const audited =
    account === null
      ? []
      : (await listAudit(db, { account, action: AUDITED_ACTIONS }, { limit: MAX_AUDIT_ENTRIES })).data;

  // The sort is stable, so this order lists effects above their causes when they share a timestamp.
  const entries = [
    ...findings.flatMap(toFindingClosedEntries),
    ...audited.filter(({ action }) => action === "app.written").map(toAppWriteEntry),
    ...audited.filter(({ action }) => action === "app.write_failed").map(toFailedWriteEntry),
    ...audited.filter(({ action }) => action === "app.write_requested").map(toAppWriteEntry),
    ...(account === null ? [] : await listMailEntries(db, account)),
    ...(await listRelayEntries(db, input)),
    ...(account === null ? [] : await listChangeEntries(db, account, nameOf, before)),
    ...findings.map(toFindingOpenedEntry),
    ...overrides.flatMap((override) => toOverrideEntries(override, nameOf)),
    ...listPaymentRows(billing, catalog).flatMap(toPaymentEntries),
    ...(account === null ? [] : await listLinkEntries(db, account)),
    ...audited.filter(({ action }) => action === "account.unlinked").map(toUnlinkEntry),
    ...(await listEventEntries(db, input, before)),
    ...(await listRefusedDeliveryEntries(db, payers, before)),
  ]
    .filter(({ at }) => at < before)
    .sort((a, b) => b.at - a.at);

  const oldest = entries[ENTRIES_PER_PAGE - 1]?.at ?? 0;
  const data = entries.filter(({ at }) => at >= oldest);
  return { data, next: data.length < entries.length ? String(oldest) : null };
}

export const CHANGE_CAUSE_PHRASES: Record<Cause["kind"], string> = {
  webhook: "after a webhook",
  recovered: "after a missed event was recovered",
  replay: "after a replay",
  read: "after asking Stripe",
  silence: "after asking Stripe, since a period ended with no news",
  import: "in the first import",
  sweep: "in a run",
  fix: "by a fix",
  override: "by an override",
  timer: "when its time ran out",
  link: "when a customer was linked or unlinked",
  account: "when the app saved the account",
  app: "when the app was read",
  order: "when Stripe was asked about an order",
  session: "when the app reported a session",
  credits: "when its credits changed",
  catalog: "when the plans changed",
};

async function listChangeEntries(db: Sql, account: string, nameOf: (plan: string) => string, until: number) {
  const rows = await db
    .selectFrom("entitlement_changes")
    .select(["version", "at", "cause", "before", "after"])
    .where("account_id", "=", account)
    .where("at", "<", until)
    .orderBy("version", "desc")
    .limit(ROWS_PER_SOURCE)
    .execute();
  return rows.map(({ version, at, cause, before, after }) => {
    const { kind, ref, run, actor } = fromJson(cause);
    const title = describeChange(before ? fromJson(before) : null, fromJson(after), nameOf);
    const detail = `Changed ${CHANGE_CAUSE_PHRASES[kind]}${actor ? ` (${actorName(actor)})` : ""}`;
    const to = ref?.startsWith("evt_") ? eventPath(ref) : run && runPath(run);
    return buildEntry(`version ${version}`, at, "access", title, detail, to);
  });
}

/** Lists the mail about failed payments, so that support can see what the customer has already been sent. */
async function listMailEntries(db: Sql, account: string) {
  const mails = await db
    .selectFrom("messages")
    .select(["id", "state", "ended_at", "created_at"])
    .where("account_id", "=", account)
    .where("channel", "=", "dunning")
    .where("state", "in", ["delivered", "dead"])
    .orderBy("seq", "desc")
    .limit(ROWS_PER_SOURCE)
    .execute();
  return mails.map(({ id, state, ended_at, created_at }) => {
    const failed = state === "dead";
    const title = failed
      ? "The mail about a failed payment did not get through"
      : "Mailed about a failed payment";
    return buildEntry(id, ended_at ?? created_at, failed ? "trouble" : "mail", title, null, messagePath(id));
  });
}

const LINKED_BY = {
  api: "By the app",
  staff: "By staff",
  order: "By an order",
  app: "By the customer column in the app",
  metadata: "By its metadata in Stripe",
  client_reference_id: "By the reference in its Checkout",
  email: "By its email",
};

async function listLinkEntries(db: Sql, account: string) {
  const rows = await db.selectFrom("links").selectAll().where("account_id", "=", account).execute();
  const shares = await db
    .selectFrom("link_shares")
    .select(({ fn }) => ["payer", fn.min("created_at").as("created_at")])
    .where("account_id", "=", account)
    .groupBy("payer")
    .execute();
  return [...rows, ...shares.map((share) => ({ ...share, source: "metadata" as const }))].map(
    ({ payer, source, created_at }) =>
      buildEntry(`link ${payer}`, created_at, "staff", `Linked to ${payer}`, LINKED_BY[source]),
  );
}

function toUnlinkEntry({ seq, at, actor, subject, details }: AuditEntry) {
  const title = `${actorName(actor)} unlinked ${subject}`;
  return buildEntry(`unlink ${seq}`, Date.parse(at), "staff", title, String(details.reason));
}

const writtenValuesSchema = z.array(
  z.object({ parameter: z.string(), before: z.json().optional(), after: z.json() }),
);

function toAppWriteEntry({ seq, at, actor, action, details: { before, after, changes } }: AuditEntry) {
  const describe = (from: unknown, to: unknown) => `${JSON.stringify(from)} → ${JSON.stringify(to)}`;
  const others = (writtenValuesSchema.safeParse(changes).data ?? [])
    .filter((change) => change.before !== undefined && !isDeepStrictEqual(change.before, change.after))
    .map((change) => `${change.parameter} ${describe(change.before, change.after)}`);
  const plan = before === after && others.length > 0 ? [] : [describe(before, after)];
  const isWritten = action === "app.written";
  const title = `${isWritten ? "Wrote to the app" : "Asked the app to write"}: ${[...plan, ...others].join(", ")}`;
  return buildEntry(
    `write ${seq}`,
    Date.parse(at),
    isWritten ? "access" : "staff",
    title,
    `By ${actorName(actor)}`,
  );
}

function toFailedWriteEntry({ seq, at, details: { error } }: AuditEntry) {
  return buildEntry(`write ${seq}`, Date.parse(at), "trouble", "A write to the app failed", String(error));
}

function toPaymentEntries({ id, at, paid, money, name, status }: PaymentRow): TimelineEntry[] {
  const detail = status.startsWith("paid") ? name : `${name}, later ${status.replace("_", " ")}`;
  return paid
    ? [buildEntry(`paid ${id}`, at, "payment", money ? `Paid ${formatMoney(money)}` : "Paid", detail)]
    : [];
}

function toFindingOpenedEntry(finding: FindingView): TimelineEntry {
  const { id, openedAt, message, evidence } = finding;
  return buildEntry(
    id,
    openedAt,
    "trouble",
    `Found: ${message}`,
    describeCause(finding) ?? evidence.why ?? null,
  );
}

function toFindingClosedEntries({ id, state, kind, closed }: FindingView): TimelineEntry[] {
  if (!closed) return [];
  // A finding that another one took over is closed, but its problem is not gone.
  const isAbsorbed = closed.note === ABSORBED_NOTE;
  const ending = isAbsorbed
    ? "replaced by another finding"
    : `${state}${closed.by ? ` by ${actorName(closed.by)}` : ""}`;
  const title = `${FINDING_KIND_LABELS[kind]}: ${ending}`;
  return [
    buildEntry(
      `${id} closed`,
      closed.at,
      state === "resolved" && !isAbsorbed ? "resolved" : "staff",
      title,
      closed.note,
    ),
  ];
}

function toOverrideEntries(override: OverrideView, nameOf: (plan: string) => string): TimelineEntry[] {
  const { id, effect, category, actor, reason, revoked } = override;
  const what = describeOverrideTarget(override, nameOf) + noteCategory(category);
  const title = `${actor} ${effect === "grant" ? "granted" : "blocked"} ${what}`;
  const created = buildEntry(id, override.createdAt, "staff", title, reason);
  if (!revoked) return [created];
  const revocation = `${revoked.by} revoked the override`;
  return [buildEntry(`${id} revoked`, override.endsAt, "staff", revocation, revoked.reason), created];
}
