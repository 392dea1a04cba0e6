// Finds the names that a PostgreSQL query uses as tables. PostgreSQL reports only what a query reads in the
// end, and not whether it is read directly or through a view.

type TableName = { schema: string | undefined; name: string };

const NAME = String.raw`"(?:[^"]|"")+"|[\p{L}_][\p{L}\d_$]*`;
/** A string, a name with its qualifiers, or any other character. */
const TOKENS = new RegExp(String.raw`'[^']*'|(?:${NAME})(?:\s*\.\s*(?:${NAME}))*|\S`, "gu");
const COMMENTS = /('[^']*'|"[^"]*")|--[^\n]*|\/\*.*?\*\//gs;
const ENDS_FROM_CLAUSE = /^(select|with|values|where|group|window|order|into|;)$/;

const unquote = (name: string) =>
  name.startsWith('"') ? name.slice(1, -1).replaceAll('""', '"') : name.toLowerCase();

/** The result may also have names of functions, and words such as `lateral`. */
export function findTableNames(query: string): TableName[] {
  const tokens = query.replaceAll(COMMENTS, "$1 ").match(TOKENS) ?? [];
  const words = tokens.map((token) => token.toLowerCase());
  const names: TableName[] = [];
  const withQueries = new Map<string, number>();
  // One entry for each open parenthesis.
  const levels: { isFromClause: boolean; defines?: string }[] = [];
  let level: (typeof levels)[number] = { isFromClause: false };
  let isTableNext = false;

  for (const [index, word] of words.entries()) {
    if (word === "(") {
      levels.push(level);
      const defines = words[index - 1] === "as" ? unquote(tokens[index - 2] ?? "") : undefined;
      level = { isFromClause: isTableNext, defines };
      continue;
    }
    if (word === ")") {
      // A WITH query hides the table of its name, from the end of its definition to the end of its own query.
      for (const [name, depth] of withQueries) if (depth === levels.length) withQueries.delete(name);
      if (level.defines) withQueries.set(level.defines, levels.length - 1);
      level = levels.pop() ?? level;
    } else if (isTableNext && !word.startsWith("'")) {
      const [name, schema] = (tokens[index]?.match(new RegExp(NAME, "gu")) ?? []).map(unquote).reverse();
      if (name && (schema || !withQueries.has(name))) names.push({ schema, name });
    }
    const startsFromClause = word === "from" && words[index - 1] !== "distinct";
    if (startsFromClause || ENDS_FROM_CLAUSE.test(word)) level.isFromClause = startsFromClause;
    isTableNext =
      startsFromClause || /^(join|only|table)$/.test(word) || (word === "," && level.isFromClause);
  }
  return names;
}
