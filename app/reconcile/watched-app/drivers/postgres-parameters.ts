// Converts a statement's parameters to what PostgreSQL expects in each place.
import type pg from "pg";
import type { SqlStatement } from "./driver";

const JSON_TYPES = ["json", "jsonb"];

type Run = (text: string, values: unknown[]) => Promise<{ rows: (string | null)[][] }>;

/** A list is bound as an array, as JSON or as text with commas, according to the column that receives it. */
export async function toPostgresValues(client: pg.Client, run: Run, { text, parameters }: SqlStatement) {
  const types = parameters.some(Array.isArray) ? await describeParameters(client, text) : [];
  const values: unknown[] = [];
  for (const [index, value] of parameters.entries()) {
    if (!Array.isArray(value)) {
      // The driver would send a date in this machine's time zone, which a column with no zone would keep.
      values.push(value instanceof Date ? value.toISOString() : value);
      continue;
    }
    const { rows } = await run("select typname, typcategory from pg_type where oid = $1", [types[index]]);
    const [name, category] = rows[0] ?? [];
    if (category === "A") values.push(value);
    else values.push(JSON_TYPES.includes(name ?? "") ? JSON.stringify(value) : value.join(","));
  }
  return values;
}

/** Returns the type that the server infers for each parameter. The unnamed statement leaves nothing behind. */
function describeParameters(client: pg.Client, text: string): Promise<number[]> {
  return new Promise((resolve, reject) => {
    let types: number[] = [];
    const onDescription = ({ dataTypeIDs }: { dataTypeIDs: number[] }) => {
      types = dataTypeIDs;
    };
    client.query({
      submit(connection: pg.Connection) {
        connection.once("parameterDescription", onDescription);
        connection.parse({ name: "", text, types: [] }, true);
        connection.describe({ type: "S", name: "" }, true);
        connection.sync();
      },
      handleRowDescription() {},
      handleError: reject,
      handleReadyForQuery: () => resolve(types),
    });
  });
}
