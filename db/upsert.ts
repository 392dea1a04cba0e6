import { sql } from "kysely";

/** For `doUpdateSet`: where the row exists, these of its columns take the values that were to be inserted. */
export function newValuesOf<Column extends string>(...columns: Column[]) {
  return Object.fromEntries(columns.map((column) => [column, sql.ref(`excluded.${column}`)])) as Record<
    Column,
    ReturnType<typeof sql.ref<never>>
  >;
}
