// PostgreSQL's row-level security leaves rows out with no error, so a hidden subscription would look like a payer
// who is locked out. This finds the tables of a query whose rows the reader may not see.
import pg from "pg";
import { AppError } from "~/platform/errors";
import { ansiQuote } from "./driver";
import { findTableNames } from "./table-names";

/** Runs a statement in the transaction that has just run the app's query. Every cell is text. */
type Run = (text: string, values?: unknown[]) => Promise<{ rows: (string | null)[][] }>;

type Relation = {
  oid: string;
  schema: string;
  name: string;
  isOnSearchPath: boolean;
  hasRowSecurity: boolean;
  /** For a view, the relations that it reads. */
  sources: string[];
  /** For a view, the role whose policies apply to its sources. Null means the reader. */
  readsAs: string | null;
  /** It is in the plan as a partition or because a policy or its function reads it, unless the query names it too. */
  isIncidental: boolean;
  /** Whether the reader may select from it. */
  isReadable: boolean;
};

/** Most databases have none, and then need no access to `pg_locks`, which a host may revoke. */
const ANY_ROW_SECURITY = "select 1 from pg_class where relrowsecurity limit 1";

/** A transaction keeps a lock on each relation that it has read, also through views and functions. */
const LOCKED_RELATIONS = `
  with locked as (
    select c.* from pg_class c where c.relkind in ('r', 'p', 'v') and c.oid in
      (select relation from pg_locks where pid = pg_backend_pid() and locktype = 'relation'))
  select json_build_object(
    'oid', c.oid::text, 'schema', n.nspname, 'name', c.relname,
    'isOnSearchPath', pg_table_is_visible(c.oid), 'hasRowSecurity', c.relrowsecurity,
    'sources', array(select d.refobjid::text from pg_rewrite r join pg_depend d on d.objid = r.oid
      where r.ev_class = c.oid and r.ev_type = '1' and d.classid = 'pg_rewrite'::regclass
        and d.refclassid = 'pg_class'::regclass and d.refobjid <> c.oid),
    'readsAs', case when not exists (select from pg_options_to_table(c.reloptions)
      where case when option_name = 'security_invoker' then option_value::boolean end) then pg_get_userbyid(c.relowner) end,
    'isIncidental', exists (select from pg_inherits where inhrelid = c.oid and inhparent in (select oid from locked))
      or exists (select from pg_depend d join pg_policy p on d.classid = 'pg_policy'::regclass and d.objid = p.oid
          left join pg_proc f on d.refclassid = 'pg_proc'::regclass and d.refobjid = f.oid
        where p.polrelid <> c.oid and p.polrelid in (select oid from locked)
          and (d.refclassid = 'pg_class'::regclass and d.refobjid = c.oid
            or lower(c.relname) = any(regexp_split_to_array(lower(f.prosrc), '\\W+')))),
    'isReadable', has_schema_privilege(n.oid, 'usage') and has_any_column_privilege(c.oid, 'select'))
  from locked c join pg_namespace n on n.oid = c.relnamespace
  where exists (select from locked where relrowsecurity)
  order by n.nspname, c.relname`;

/** The functions that the query in $1 or its views call, and that read as the caller. */
const CALLED_FUNCTIONS = String.raw`
  select pg_get_functiondef(oid) from pg_proc
  where prokind = 'f' and not prosecdef and pronamespace <> 'pg_catalog'::regnamespace and lower(proname) in (
    select (regexp_matches(lower(source), '(\w+)"?\s*\(', 'g'))[1]
    from (select $1 union all select pg_get_viewdef(unnest($2::oid[]))) sources (source))`;

/** A row is visible if any permissive policy and every restrictive one allows it. */
const VISIBILITY = `
  with policies as (
    select polpermissive as permissive, pg_get_expr(polqual, polrelid) = 'true' as always, polqual::text ~ '[{]VAR ' as by_row
    from pg_policy where polrelid = $1 and polcmd in ('r', '*') and polqual is not null and exists
      (select from unnest(polroles) as role where case when role = 0 then true else pg_has_role(coalesce($2, current_user), role, 'usage') end))
  select r.rolname, case
    when r.rolsuper or r.rolbypassrls or (pg_has_role(r.oid, c.relowner, 'usage') and not c.relforcerowsecurity) then 'all'
    when not exists (select from policies where permissive) then 'none'
    when exists (select from policies where permissive and always)
      and not exists (select from policies where not permissive and not always) then 'all'
    when not exists (select from policies where by_row) then 'all_or_none'
    else 'some' end,
    pg_relation_size(c.oid) > 0 or exists (select from pg_partition_tree(c.oid) where pg_relation_size(relid) > 0)
  from pg_class c, pg_roles r where c.oid = $1 and r.rolname = coalesce($2, current_user)`;

/** A table that the query reads, as `role` or else as the reader. */
type Access = { table: Relation; role: string | null };
type Restriction = { table: Relation; role: string; hides: "all" | "some" };

/**
 * Throws if a table shows the query none of its rows. Returns a warning if one may be hiding some, and otherwise
 * null. It must run in the query's transaction, after the query has returned its first rows.
 */
export async function checkRowSecurity(run: Run, query: string, values: string[]): Promise<string | null> {
  if ((await run(ANY_ROW_SECURITY)).rows.length === 0) return null;
  const relations: Relation[] = (await run(LOCKED_RELATIONS)).rows.map(([json]) => JSON.parse(json ?? ""));
  if (relations.length === 0) return null;
  const functions = await run(CALLED_FUNCTIONS, [query, relations.map(({ oid }) => oid)]);
  const traced = traceAccesses(relations, [query, ...functions.rows.map(([source]) => source ?? "")]);
  const direct = await findRestrictions(run, traced);
  // What is left was read by another function, whose role is unknown.
  const untraced = relations.filter(
    (table) =>
      table.hasRowSecurity && !table.isIncidental && !traced.some((access) => access.table === table),
  );
  const inFunctions = await findRestrictions(
    run,
    untraced.map((table) => ({ table, role: null })),
  );
  if (direct.length + inFunctions.length === 0) return null;

  const firstAffected = await findAffectedTable(run, query, values);
  if (firstAffected === null) return null;
  const restrictions = [
    ...direct,
    ...inFunctions.flatMap((found): Restriction[] => {
      const isAffected = firstAffected.includes(ansiQuote(found.table.name));
      if (isAffected && found.table.isReadable) return [found];
      return isAffected || found.table.isReadable ? [{ ...found, hides: "some" }] : [];
    }),
  ];
  const closed = restrictions.filter(({ hides }) => hides === "all");
  if (closed.length > 0)
    throw new AppError("invalid", describe(closed, "hides every row of", "so nothing can be compared"));
  if (restrictions.length === 0) return null;
  return describe(
    restrictions,
    "may hide rows of",
    "so a missing row is no evidence, and a plan may be misread",
  );
}

const RESTRICTED_WRITES = `
  select relation::regclass, quote_ident(current_user) from pg_locks l join pg_class c on c.oid = l.relation
  where pid = pg_backend_pid() and mode = 'RowExclusiveLock' and not relispartition and row_security_active(c.oid)`;

/** For a statement that has just changed no row. Returns what to check, if a policy may be the reason. */
export async function explainUnchangedRow(run: Run): Promise<string | undefined> {
  if ((await run(ANY_ROW_SECURITY)).rows.length === 0) return undefined;
  const [table, role] = (await run(RESTRICTED_WRITES)).rows[0] ?? [];
  if (!table) return undefined;
  return `Row-level security applies to ${table}. If the row is there, the role needs a policy for updates: create policy paidup_fix on ${table} for update to ${role} using (true);`;
}

/** Follows the relations that the SQL texts name through their views, to the tables with row-level security. */
function traceAccesses(relations: Relation[], texts: string[]): Access[] {
  const names = texts.flatMap(findTableNames);
  const named = relations.filter((relation) =>
    names.some(
      ({ schema, name }) =>
        name === relation.name && (schema ? schema === relation.schema : relation.isOnSearchPath),
    ),
  );
  const follow = (table: Relation, role: string | null): Access[] => [
    ...(table.hasRowSecurity ? [{ table, role }] : []),
    ...relations
      .filter(({ oid }) => table.sources.includes(oid))
      .flatMap((source) => follow(source, table.readsAs)),
  ];
  return named.flatMap((relation) => follow(relation, null));
}

async function findRestrictions(run: Run, accesses: Access[]): Promise<Restriction[]> {
  const restrictions: Restriction[] = [];
  for (const { table, role: readsAs } of accesses) {
    const [role, visible, hasData] = (await run(VISIBILITY, [table.oid, readsAs])).rows[0] ?? [];
    if (!role || visible === "all") continue;
    // A policy for the app's signed-in user, as on Supabase, covers every role and shows the reader nothing.
    const canLook = visible !== "none" && readsAs === null && table.isReadable;
    const seesAny = canLook && (await run(`select from ${qualifiedName(table)} limit 1`)).rows.length > 0;
    if (seesAny && visible === "all_or_none") continue;
    const hides = visible === "none" || (canLook && !seesAny && hasData === "t") ? "all" : "some";
    if (!restrictions.some((other) => other.table === table && other.role === role))
      restrictions.push({ table, role, hides });
  }
  return restrictions;
}

/**
 * With `row_security` off, PostgreSQL refuses a query to which any policy applies. Returns that refusal, which
 * names the first such table, or null if the query ran.
 */
async function findAffectedTable(run: Run, query: string, values: string[]): Promise<string | null> {
  await run("savepoint row_security");
  await run("set local row_security = off");
  const refusal = await run(`explain (analyze, timing off) ${query}`, values).then(
    () => null,
    (error) => {
      if (error instanceof pg.DatabaseError && error.routine === "check_enable_rls") return error.message;
      throw error;
    },
  );
  await run("rollback to row_security");
  return refusal;
}

const qualifiedName = ({ schema, name }: Relation) => `${ansiQuote(schema)}.${ansiQuote(name)}`;

function describe(restrictions: Restriction[], effect: string, consequence: string): string {
  const tables = restrictions.map(({ table, role }) => `${table.schema}.${table.name} from the role ${role}`);
  const policies = restrictions.map(
    ({ table, role }) =>
      `create policy paidup_read on ${qualifiedName(table)} for select to ${ansiQuote(role)} using (true);`,
  );
  return `Row-level security ${effect} ${tables.join(" and ")}, ${consequence}. Give the role a policy that shows every row, and exempt it from any restrictive one: ${policies.join(" ")}`;
}
