/** Matches strings, quoted names, comments and `::` casts first, so their colons are not parameters. */
const TOKENS = /'(?:[^']|'')*'|"[^"]*"|`[^`]*`|--[^\n]*|\/\*[\s\S]*?\*\/|::+|:([A-Za-z_]\w*)/g;

/** Replaces each `:name` with the database's own placeholder, and lists the names in order. */
export function withPlaceholders(statement: string, placeholder: (position: number) => string) {
  const names: string[] = [];
  const text = statement.replace(TOKENS, (token, name?: string) =>
    name ? placeholder(names.push(name)) : token,
  );
  return { text, names };
}

/** Strips line comments and the final semicolon, so the query can be used as a subquery. */
export function asSubquery(query: string): string {
  const bare = query.replace(TOKENS, (token) => (token.startsWith("--") ? "" : token));
  return bare.replace(/[\s;]+$/, "");
}

export const hasSeveralStatements = (text: string) =>
  /;\s*(insert|update|delete|replace|merge|with|call)\b/i.test(text.replace(TOKENS, " "));
