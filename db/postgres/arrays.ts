// Encodes columns of values as PostgreSQL arrays, for bulk inserts.
import { type Query, withoutNul } from "./connection";

export type ColumnTypes = (table: string) => Promise<Map<string, string>>;

/** Queries each table's column types once. All connections to a database share `cache`. */
export function createColumnTypeLookup(query: Query, cache: Map<string, Map<string, string>>): ColumnTypes {
  return async (table) => {
    const cached = cache.get(table);
    if (cached) return cached;
    const { rows } = await query(
      "select attname::text as name, format_type(atttypid, null) as type from pg_attribute where attrelid = $1::regclass",
      [table],
    );
    const types = new Map<string, string>(rows.map(({ name, type }) => [name, type]));
    cache.set(table, types);
    return types;
  };
}

const ELEMENT_TYPE_IDS = new Map([
  ["bytea", 17],
  ["text", 25],
]);

/** Uses PostgreSQL's binary array format, in which JSON needs no escaping and bytes need no hex encoding. */
export function encodeArray(type: string | undefined, values: unknown[]): unknown {
  const typeId = ELEMENT_TYPE_IDS.get(type ?? "");
  if (typeId === undefined) return values;
  const elements = values.map((value) =>
    value === null || Buffer.isBuffer(value) ? value : withoutNul(String(value)),
  );
  const sizes = elements.map((element) => (element === null ? -1 : Buffer.byteLength(element)));
  const header = [1, Number(elements.includes(null)), typeId, elements.length, 1];
  const array = Buffer.allocUnsafe(
    sizes.reduce((total, size) => total + 4 + Math.max(size, 0), 4 * header.length),
  );
  let at = header.reduce((offset, number) => array.writeInt32BE(number, offset), 0);
  for (const [index, element] of elements.entries()) {
    at = array.writeInt32BE(sizes[index] ?? -1, at);
    if (element !== null)
      at += typeof element === "string" ? array.write(element, at) : element.copy(array, at);
  }
  return array;
}
