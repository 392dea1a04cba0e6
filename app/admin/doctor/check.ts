import type { Catalog } from "~/model/catalog";
import type { Services } from "~/platform/services";
import type { Sql } from "~db/database";

/** `db` is null before the first start, because the doctor never creates a database. */
export type DoctorContext = Pick<Services, "stripe" | "settings" | "config" | "waitingConfig" | "clock"> & {
  /** Why the file cannot be used. `config` is then the last good version. */
  configError?: string;
  checkedClock?: Services["checkedClock"];
  /** The database's time, if `clock` may differ from it. */
  databaseNow?: number;
  /** Verifies only this many of the audit trail's newest entries. */
  maxAuditEntries?: number;
  catalog: Catalog;
  db: Sql | null;
};

export type DoctorCheck = {
  name: string;
  /** A `warning` may be intentional. `unknown` means that the check could not be made. */
  state: "ok" | "warning" | "problem" | "unknown";
  detail: string;
  remedy: string | null;
};

export function createCheckBuilders(name: string) {
  const check =
    (state: DoctorCheck["state"]) =>
    (detail: string, remedy: string | null = null): DoctorCheck => ({ name, state, detail, remedy });
  return { ok: check("ok"), warning: check("warning"), problem: check("problem"), unknown: check("unknown") };
}

const MAX_LISTED_NAMES = 8;

export function formatNameList(names: string[]): string {
  return (
    names.slice(0, MAX_LISTED_NAMES).join(", ") +
    (names.length > MAX_LISTED_NAMES ? ` and ${names.length - MAX_LISTED_NAMES} more` : "")
  );
}
