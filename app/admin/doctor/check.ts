import type { Catalog } from "~/model/catalog";
import type { Services } from "~/services";
import type { Sql } from "~db/database";

/** `db` is null before the first start: a check-up creates nothing. */
export type Patient = Pick<Services, "stripe" | "settings" | "config" | "clock"> & {
  catalog: Catalog;
  db: Sql | null;
};

export type Check = {
  name: string;
  /** A `warning` may be meant. `unknown` could not be checked. */
  state: "ok" | "warning" | "problem" | "unknown";
  detail: string;
  remedy: string | null;
};

export function checksNamed(name: string) {
  const check =
    (state: Check["state"]) =>
    (detail: string, remedy: string | null = null): Check => ({ name, state, detail, remedy });
  return { ok: check("ok"), warning: check("warning"), problem: check("problem"), unknown: check("unknown") };
}

const MAX_NAMED = 8;

export function listed(names: string[]): string {
  return (
    names.slice(0, MAX_NAMED).join(", ") +
    (names.length > MAX_NAMED ? ` and ${names.length - MAX_NAMED} more` : "")
  );
}
