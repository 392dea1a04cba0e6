// The queries that describe a database's tables. Every dialect returns the same headings.
import type { Dialect } from "~/reconcile/watched-app/database";

/** Schemas of the database itself, of hosting platforms, of job queues, and copies of Stripe's own data. */
const OTHERS_SCHEMAS = `n.nspname ~ '^(pg_|_?realtime$|supabase_)' or n.nspname in ('information_schema', 'paidup',
  'pgboss', 'graphile_worker', 'storage', 'vault', 'extensions', 'stripe') or (n.nspname = 'auth' and c.relname <> 'users'
  and to_regnamespace('storage') is not null)`;

const POSTGRES_TABLES = "pg_class c join pg_namespace n on n.oid = c.relnamespace";
const SQLITE_TABLES =
  "m.type in ('table', 'view') and m.name not like 'sqlite%' and m.sql not like 'create virtual%'";

/** One row for each column that the role may read. `labels` has an enum's values as SQL strings. */
export const COLUMN_QUERIES: Record<Dialect, string> = {
  postgres: `
    select n.nspname as space, (not pg_table_is_visible(c.oid))::int as needs_space, c.relname as relation,
      case when c.relkind in ('r', 'p') then 'table' else 'view' end as kind, a.attnum as place, a.attname as name,
      format_type(a.atttypid, null) as type, (not a.attnotnull)::int as nullable,
      case when a.attidentity <> '' then 'identity' else pg_get_expr(d.adbin, d.adrelid) end as fallback,
      (a.attgenerated <> '')::int as computed, has_column_privilege(c.oid, a.attnum, 'update')::int as writable,
      (select string_agg(quote_literal(enumlabel), ',' order by enumsortorder) from pg_enum
        where enumtypid = a.atttypid) as labels
    from ${POSTGRES_TABLES} join pg_attribute a on a.attrelid = c.oid and a.attnum > 0 and not a.attisdropped
    left join pg_attrdef d on d.adrelid = c.oid and d.adnum = a.attnum
    where c.relkind in ('r', 'p', 'v', 'm') and not c.relispartition and not (${OTHERS_SCHEMAS})
      and has_schema_privilege(n.oid, 'usage') and has_column_privilege(c.oid, a.attnum, 'select')`,
  mysql: `
    select '' as space, 0 as needs_space, c.table_name as relation,
      case when t.table_type = 'VIEW' then 'view' when t.engine = 'InnoDB' then 'table' else 'no_rollback' end as kind,
      c.ordinal_position as place, c.column_name as name, c.column_type as type, c.is_nullable = 'YES' as nullable,
      if(c.extra like '%auto_increment%', 'identity', c.column_default) as fallback,
      coalesce(c.generation_expression, '') <> '' as computed, c.privileges like '%update%' as writable,
      if(c.data_type = 'enum', c.column_type, null) as labels
    from information_schema.columns c
    join information_schema.tables t on t.table_schema = c.table_schema and t.table_name = c.table_name
    where c.table_schema = database() and c.privileges like '%select%'`,
  sqlite: `
    select '' as space, 0 as needs_space, m.name as relation, m.type as kind, c.cid as place, c.name, c.type,
      not c."notnull" and not c.pk as nullable,
      case when c.pk and lower(c.type) = 'integer' then 'identity' else c.dflt_value end as fallback,
      c.hidden > 1 as computed, 1 as writable, null as labels
    from sqlite_master m, pragma_table_xinfo(m.name) c where ${SQLITE_TABLES}`,
};

/** One row for each key of a single column, and for each text that may hold CHECK constraints. */
export const CONSTRAINT_QUERIES: Record<Dialect, string> = {
  postgres: `
    select n.nspname as space, c.relname as relation, a.attname as name,
      case when i.indisprimary then 'primary' when i.indpred is null then 'unique' else 'partial' end as kind,
      null as to_space, null as to_relation, null as to_name, null as definition
    from ${POSTGRES_TABLES} join pg_index i on i.indrelid = c.oid
    join pg_attribute a on a.attrelid = c.oid and a.attnum = i.indkey[0]
    where i.indisunique and i.indnkeyatts = 1 and not (${OTHERS_SCHEMAS})
    union all
    select n.nspname, c.relname, a.attname, case k.contype when 'f' then 'foreign' else 'check' end,
      tn.nspname::text, t.relname::text, ta.attname::text, pg_get_constraintdef(k.oid)
    from ${POSTGRES_TABLES} join pg_constraint k on k.conrelid = c.oid
    join pg_attribute a on a.attrelid = c.oid and a.attnum = k.conkey[1]
    left join pg_class t on t.oid = k.confrelid left join pg_namespace tn on tn.oid = t.relnamespace
    left join pg_attribute ta on ta.attrelid = t.oid and ta.attnum = k.confkey[1]
    where k.contype in ('f', 'c') and cardinality(k.conkey) = 1`,
  mysql: `
    select '' as space, table_name as relation, min(column_name) as name,
      case when constraint_name = 'PRIMARY' then 'primary' when referenced_table_name is null then 'unique'
        else 'foreign' end as kind,
      '' as to_space, referenced_table_name as to_relation, min(referenced_column_name) as to_name, null as definition
    from information_schema.key_column_usage where table_schema = database()
    group by table_name, constraint_name, referenced_table_name having count(*) = 1`,
  sqlite: `
    select '' as space, m.name as relation, min(c.name) as name, 'primary' as kind,
      '' as to_space, null as to_relation, null as to_name, null as definition
    from sqlite_master m, pragma_table_info(m.name) c where ${SQLITE_TABLES} and c.pk group by m.name having count(*) = 1
    union all
    select '', m.name, min(c.name), case when i.partial then 'partial' else 'unique' end, '', null, null, null
    from sqlite_master m, pragma_index_list(m.name) i, pragma_index_info(i.name) c
    where ${SQLITE_TABLES} and i."unique" group by m.name, i.name having count(*) = 1
    union all
    select '', m.name, min(k."from"), 'foreign', '', k."table", min(k."to"), null
    from sqlite_master m, pragma_foreign_key_list(m.name) k
    where ${SQLITE_TABLES} group by m.name, k.id having count(*) = 1
    union all
    select '', m.name, null, 'check', '', null, null, m.sql from sqlite_master m where ${SQLITE_TABLES}`,
};

/** Apart from the others, because MySQL before 8.0.16 has no such table. */
export const MYSQL_CHECK_QUERY = `
  select '' as space, t.table_name as relation, null as name, 'check' as kind, c.check_clause as definition
  from information_schema.table_constraints t join information_schema.check_constraints c
    on c.constraint_schema = t.constraint_schema and c.constraint_name = t.constraint_name
  where t.table_schema = database()`;
