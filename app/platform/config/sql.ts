/** What `app.fix` may use. */
export const FIX_PARAMETERS = ["id", "plan", "paid", "email", "stripe_customer_id"];

/** Strings, quoted names, comments and PostgreSQL's `::` casts come first, so that a colon in them is left alone. */
const TOKENS = /'(?:[^']|'')*'|"[^"]*"|`[^`]*`|--[^\n]*|\/\*[\s\S]*?\*\/|::+|:([A-Za-z_]\w*)/g;

/** Replaces each `:name` with the database's own placeholder, and lists the names in order. */
export function withPlaceholders(statement: string, placeholder: (position: number) => string) {
  const names: string[] = [];
  const text = statement.replace(TOKENS, (token, name?: string) =>
    name ? placeholder(names.push(name)) : token,
  );
  return { text, names };
}

/** Without its comments and final semicolon, a query can stand inside another. */
export function asSubquery(query: string): string {
  const bare = query.replace(TOKENS, (token) => (token.startsWith("--") ? "" : token));
  return bare.replace(/[\s;]+$/, "");
}
