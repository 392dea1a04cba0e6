// PostgreSQL's indexes for searching part of a text. They need the extension pg_trgm. Without it, searches
// scan the tables.

/** A query uses an index only if it has that index's expression. */
export const INDEXED_TEXTS = {
  accounts: "(lower(id) || chr(10) || coalesce(email_key, '') || chr(10) || coalesce(name_key, ''))",
  payers: "(search_text || '')",
};

/** New rows go to a list of this many kB, which the write that fills it moves into the index. */
const PENDING_KB = 1024;

const EXTENSION_SCHEMA = `select extnamespace::regnamespace::text from pg_extension
  where extname = 'pg_trgm' and has_schema_privilege(extnamespace, 'usage')`;

export const HAS_TRIGRAM_INDEXES = "to_regclass('accounts_trigrams') is not null";

/** False once someone has created the extension that PaidUp's role could not. */
export const TRIGRAMS_ARE_UP_TO_DATE = `(${HAS_TRIGRAM_INDEXES} or not exists (${EXTENSION_SCHEMA}))`;

/**
 * A database has each extension once. In PaidUp's own schema, an app that shares the database and later asks
 * for pg_trgm would not find its functions, so it goes where extensions usually are.
 */
export const INSTALL_TRIGRAMS = `
  do $$ declare
    home text := coalesce(to_regnamespace('public')::text, current_schema()::text);
    options text := 'with (gin_pending_list_limit = ${PENDING_KB})';
  begin
    begin
      execute format('create extension if not exists pg_trgm schema %s', home);
    exception when others then
      -- The role may not create it, or the server does not have it. The doctor reports that.
      null;
    end;
    home := (${EXTENSION_SCHEMA});
    if home is null then return; end if;
    execute format($i$create index if not exists accounts_trigrams on accounts
      using gin (${INDEXED_TEXTS.accounts} %s.gin_trgm_ops) %s$i$, home, options);
    execute format($i$create index if not exists facts_trigrams on facts
      using gin (${INDEXED_TEXTS.payers} %s.gin_trgm_ops) %s where search_text is not null$i$, home, options);
  end $$`;
