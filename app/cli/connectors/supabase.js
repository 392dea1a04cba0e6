// @ts-nocheck
// PaidUp's connector, as a Supabase Edge Function. It needs the secret PAIDUP_CONNECTOR_SECRET.
// Deploy it with verify_jwt off. PaidUp signs its calls, and sends no JWT.
import { createClient } from "npm:@supabase/supabase-js@2";
import { connector } from "paidup/sdk";
import { findByAny, toChanges, toRow } from "./shared.js";

// The table that holds each account's plan. Its id must be unique.
const TABLE = "profiles";

// Each of PaidUp's columns, with your name for it. Remove those that you do not store. You can add quantity,
// period_end (or period_end_unix), addons, status, exempt, and used_FEATURE such as used_seats.
const FIELDS = {
  id: "id",
  email: "email",
  stripe_customer_id: "stripe_customer_id",
  plan: "plan",
};

// Change this to true to stop PaidUp from writing.
const READ_ONLY = false;

// Supabase provides these. Either key bypasses row-level security.
const supabase = createClient(
  Deno.env.get("SUPABASE_URL"),
  JSON.parse(Deno.env.get("SUPABASE_SECRET_KEYS") ?? "{}").default ??
    Deno.env.get("SUPABASE_SERVICE_ROLE_KEY"),
  { auth: { persistSession: false, autoRefreshToken: false } },
);

// The id is read as text, because JavaScript would round a large bigint.
const COLUMNS = Object.values(FIELDS).map((field) => (field === FIELDS.id ? `${field}::text` : field));
const select = () => supabase.from(TABLE).select(COLUMNS.join(","));

// PostgreSQL's codes for a value that the column's type cannot hold, such as "42" for a uuid.
const NOT_OF_THIS_TYPE = ["22P02", "22003"];

async function list({ cursor, limit }) {
  const page = select().order(FIELDS.id).limit(limit);
  const { data } = await (cursor === null ? page : page.gt(FIELDS.id, cursor)).throwOnError();
  // Supabase cuts an answer at the project's "Max rows", so only an empty page shows the end.
  return { data: data.map((record) => toRow(record, FIELDS)), next: data.at(-1)?.[FIELDS.id] ?? null };
}

async function find(query) {
  const records = await findByAny(query, FIELDS, async (field, value, column) => {
    const { data, error } = await (column === "email"
      ? select().ilike(field, value.replace(/[\\%_]/g, "\\$&"))
      : select().eq(field, value));
    if (error && !NOT_OF_THIS_TYPE.includes(error.code)) throw error;
    return data ?? [];
  });
  return records.map((record) => toRow(record, FIELDS));
}

async function fix(account) {
  await supabase.from(TABLE).update(toChanges(account, FIELDS)).eq(FIELDS.id, account.id).throwOnError();
}

Deno.serve((request) =>
  connector({
    secret: Deno.env.get("PAIDUP_CONNECTOR_SECRET"),
    list,
    find,
    fix: READ_ONLY ? undefined : fix,
  })(request),
);
