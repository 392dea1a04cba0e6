import { listAudit } from "~/platform/audit/trail";
import type { Cause } from "~/model/cause";
import { groupBy } from "~/model/collections";
import { formatMoney } from "~/model/money";
import { Refusal } from "~/model/refusal";
import { MINUTE } from "~/model/time";
import { labelOf } from "~/model/text";
import { NEEDED_EVENTS } from "~/stripe/events";
import type { Sql } from "~db/database";
import { fromJson } from "~db/json";
import type { Page } from "~db/paging";
import { relayMoments, writeMoments } from "./app-moments";
import { describeChange } from "~/billing/entitlements/describe";
import type { FindingRow } from "~/billing/findings/list";
import { mailMoments } from "./mail-moments";
import type { OverrideRow } from "./overrides";
import { eventPath, runPath } from "~/platform/paths";
import type { Payment } from "~/reports/history/stripe-billing";

const MOMENTS_PER_PAGE = 20;
/** More than a page, so that a page can run on to the end of its last instant. */
const ROWS_PER_SOURCE = 200;

const TELLING_EVENTS = NEEDED_EVENTS.flatMap((type) => [type, `v1.${type}`]);

export type Moment = {
  key: string;
  at: number;
  kind: "access" | "event" | "payment" | "trouble" | "resolved" | "staff" | "mail";
  title: string;
  detail: string | null;
  to: string | null;
};

export type TimelineOf = {
  account: string | null;
  payers: string[];
  findings: FindingRow[];
  overrides: OverrideRow[];
  payments: Payment[];
  nameOf(plan: string): string;
};

/** All that happened to an account or a payer, newest first. The cursor is a time. */
export async function readTimeline(db: Sql, of: TimelineOf, cursor?: string): Promise<Page<Moment>> {
  if (cursor && !/^\d{1,15}$/.test(cursor)) throw new Refusal("invalid", "The timeline has no such page.");
  const before = cursor ? Number(cursor) : Number.MAX_SAFE_INTEGER;

  // Within one instant, effects are listed above their causes.
  const moments = [
    ...of.findings.flatMap(closing),
    ...(await writeMoments(db, of.account)),
    ...(await mailMoments(db, of.account)),
    ...(await relayMoments(db, of.payers)),
    ...(await changes(db, of, before)),
    ...of.findings.map(opening),
    ...of.overrides.flatMap((override) => overrideMoments(override, of.nameOf)),
    ...of.payments.flatMap(paying),
    ...(await links(db, of)),
    ...(await unlinks(db, of)),
    ...(await events(db, of, before)),
    ...(await refusals(db, of, before)),
  ]
    .filter(({ at }) => at < before)
    .sort((a, b) => b.at - a.at);

  const oldest = moments[MOMENTS_PER_PAGE - 1]?.at ?? 0;
  const data = moments.filter(({ at }) => at >= oldest);
  return { data, next: data.length < moments.length ? String(oldest) : null };
}

export const CAUSES: Record<Cause["kind"], string> = {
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
  app: "when the app's database was read",
  order: "when Stripe was asked about an order",
  session: "when the app reported a session",
  credits: "when its credits changed",
  catalog: "when the plans changed",
};

async function changes(db: Sql, { account, nameOf }: TimelineOf, until: number): Promise<Moment[]> {
  if (account === null) return [];
  const query = db.selectFrom("entitlement_changes").select(["version", "at", "cause", "before", "after"]);
  const rows = await query
    .where("account_id", "=", account)
    .where("at", "<", until)
    .orderBy("version", "desc")
    .limit(ROWS_PER_SOURCE)
    .execute();
  return rows.map(({ version, at, cause, before, after }) => {
    const { kind, ref, run, actor } = fromJson(cause);
    const byRun = run ? runPath(run) : null;
    return {
      key: `version ${version}`,
      at,
      kind: "access",
      title: describeChange(before ? fromJson(before) : null, fromJson(after), nameOf),
      detail: `Version ${version}, ${CAUSES[kind]}${actor ? ` (${actor})` : ""}`,
      to: ref?.startsWith("evt_") ? eventPath(ref) : byRun,
    };
  });
}

async function events(db: Sql, { payers }: TimelineOf, until: number): Promise<Moment[]> {
  if (payers.length === 0) return [];
  const rows = await db
    .selectFrom("events")
    .select(["id", "type", "origin", "state", "reason", "created_at"])
    .where("customer", "in", payers)
    .where("created_at", "<", until)
    // An endpoint may send every type, and most of them say nothing about access.
    .where((is) => is("type", "in", TELLING_EVENTS).or("state", "in", ["failed", "dead"]))
    .orderBy("created_at", "desc")
    .orderBy("seq", "desc")
    .limit(ROWS_PER_SOURCE)
    .execute();
  return rows.map(({ id, type, origin, state, reason, created_at }) => {
    const failing = state === "failed" || state === "dead";
    const title = origin === "recovered" ? `${type} (recovered)` : type;
    const detail = failing ? reason : null;
    return {
      key: id,
      at: created_at,
      kind: failing ? "trouble" : "event",
      title,
      detail,
      to: eventPath(id),
    };
  });
}

/** One payment sends several webhooks at once, so those refused in the same minute for one reason are one moment. */
async function refusals(db: Sql, { payers }: TimelineOf, until: number): Promise<Moment[]> {
  if (payers.length === 0) return [];
  const rows = await db
    .selectFrom("deliveries")
    .select(["seq", "at", "type", "message", "event_id"])
    .where("customer", "in", payers)
    .where("outcome", "=", "refused")
    .where("at", "<", Math.ceil(until / MINUTE) * MINUTE)
    .orderBy("seq", "desc")
    .limit(ROWS_PER_SOURCE)
    .execute();
  const bursts = groupBy(rows, ({ at, message }) => `${Math.floor(at / MINUTE)} ${message}`);
  return [...bursts.values()].flatMap(([newest, ...rest]): Moment[] => {
    if (!newest) return [];
    const { seq, at, type, message, event_id } = newest;
    const title =
      rest.length > 0 ? `${rest.length + 1} webhooks refused` : `Webhook refused: ${type ?? "unreadable"}`;
    return [
      {
        key: `delivery ${seq}`,
        at,
        kind: "trouble",
        title,
        detail: message,
        to: event_id && eventPath(event_id),
      },
    ];
  });
}

const LINKED_BY = {
  api: "By the app",
  staff: "By staff",
  order: "By an order",
  app: "By the customer column in the app's database",
  metadata: "By its metadata in Stripe",
  client_reference_id: "By its Checkout's client_reference_id",
  email: "By its email",
};

async function links(db: Sql, { account }: TimelineOf): Promise<Moment[]> {
  if (account === null) return [];
  const rows = await db.selectFrom("links").selectAll().where("account_id", "=", account).execute();
  return rows.map(({ payer, source, created_at }) =>
    note(`link ${payer}`, created_at, "staff", `Linked to ${payer}`, LINKED_BY[source]),
  );
}

async function unlinks(db: Sql, { account }: TimelineOf): Promise<Moment[]> {
  if (account === null) return [];
  const { data } = await listAudit(db, { account, action: "account.unlinked" }, { limit: ROWS_PER_SOURCE });
  return data.map(({ seq, at, actor, subject, details }) =>
    note(`unlink ${seq}`, Date.parse(at), "staff", `${actor} unlinked ${subject}`, String(details.reason)),
  );
}

function note(key: string, at: number, kind: Moment["kind"], title: string, detail: string | null): Moment {
  return { key, at, kind, title, detail, to: null };
}

function paying({ id, at, paid, money, name, status }: Payment): Moment[] {
  const detail = status === "paid" ? name : `${name}, later ${status}`;
  return paid
    ? [note(`paid ${id}`, at, "payment", money ? `Paid ${formatMoney(money)}` : "Paid", detail)]
    : [];
}

function opening({ id, openedAt, message, evidence }: FindingRow): Moment {
  return note(id, openedAt, "trouble", `Found: ${message}`, evidence.why ?? null);
}

function closing({ id, state, kind, closed }: FindingRow): Moment[] {
  if (!closed) return [];
  const title = `${labelOf(kind)}: ${state}${closed.by ? ` by ${closed.by}` : ""}`;
  return [note(`${id} closed`, closed.at, state === "resolved" ? "resolved" : "staff", title, closed.note)];
}

function overrideMoments(override: OverrideRow, nameOf: TimelineOf["nameOf"]): Moment[] {
  const { id, effect, plan, feature, actor, reason, revoked } = override;
  const what = plan ? nameOf(plan) : labelOf(feature ?? "all access");
  const title = `${actor} ${effect === "grant" ? "granted" : "blocked"} ${what}`;
  const made = note(id, override.createdAt, "staff", title, reason);
  if (!revoked) return [made];
  return [
    note(`${id} revoked`, override.endsAt, "staff", `${revoked.by} revoked the override`, revoked.reason),
    made,
  ];
}
