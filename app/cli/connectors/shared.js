// @ts-nocheck

/** A field that the record lacks is left out, so that PaidUp reports a wrong name and does not take it for "free". */
export function toRow(record, fields) {
  return Object.fromEntries(
    Object.entries(fields).map(([column, field]) => [column.replace(/_unix$/, ""), record[field]]),
  );
}

/** The fields that a fix writes. Those that identify the account are never changed. */
export function toChanges(account, fields) {
  const written = Object.entries(fields).filter(
    ([column]) => column in account && !["id", "email", "stripe_customer_id"].includes(column),
  );
  return Object.fromEntries(written.map(([column, field]) => [field, account[column]]));
}

/** Runs `findBy(field, value, column)` for each value in the query, and returns each record once. */
export async function findByAny(query, fields, findBy) {
  const records = new Map();
  for (const [column, value] of Object.entries(query)) {
    if (!fields[column] || !value) continue;
    for (const record of await findBy(fields[column], value, column))
      records.set(JSON.stringify(record), record);
  }
  return [...records.values()];
}
