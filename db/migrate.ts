import { AppError } from "~/platform/errors";
import type { Sql } from "./database";
import { billing } from "./migrations/001-billing";
import { inboxAndJobs } from "./migrations/002-inbox-and-jobs";
import { runsAndFindings } from "./migrations/003-runs-and-findings";
import { auditTrail } from "./migrations/004-audit-trail";
import { staff } from "./migrations/005-staff";
import { watchedApp } from "./migrations/006-watched-app";
import { support } from "./migrations/007-support";
import { roles } from "./migrations/008-roles";
import { orders } from "./migrations/009-orders";
import { whatTheAppReports } from "./migrations/010-what-the-app-reports";
import { outbox } from "./migrations/011-outbox";
import { alerts } from "./migrations/012-alerts";
import { endpoints } from "./migrations/013-endpoints";
import { sources } from "./migrations/014-sources";
import { production } from "./migrations/015-production";
import { largeLists } from "./migrations/016-large-lists";
import { brake } from "./migrations/017-brake";
import { queues } from "./migrations/018-queues";
import { eventTwins } from "./migrations/019-event-twins";
import { findingAmounts } from "./migrations/020-finding-amounts";
import { linkShares } from "./migrations/021-link-shares";
import { overrideTerms } from "./migrations/022-override-terms";
import { appFields } from "./migrations/023-app-fields";
import { customerLookups } from "./migrations/024-customer-lookups";
import { failedDeliveries } from "./migrations/025-failed-deliveries";
import { serversAndSubscribers } from "./migrations/026-servers-and-subscribers";
import { fixRequests } from "./migrations/027-fix-requests";
import { alertStates } from "./migrations/028-alert-states";
import { alertFindings } from "./migrations/029-alert-findings";
import { leakLedger } from "./migrations/030-leak-ledger";
import { revenueAndAging } from "./migrations/031-revenue-and-aging";
import { statements } from "./migrations/032-statements";
import { journal } from "./migrations/033-journal";
import { longHistories } from "./migrations/034-long-histories";
import { searchAndFindings } from "./migrations/035-search-and-findings";

/** In order. They are imported, not read from a folder, so that the built package needs no extra files. */
const MIGRATIONS: Record<string, (tx: Sql) => Promise<void>> = {
  "001-billing": billing,
  "002-inbox-and-jobs": inboxAndJobs,
  "003-runs-and-findings": runsAndFindings,
  "004-audit-trail": auditTrail,
  "005-staff": staff,
  "006-watched-app": watchedApp,
  "007-support": support,
  "008-roles": roles,
  "009-orders": orders,
  "010-what-the-app-reports": whatTheAppReports,
  "011-outbox": outbox,
  "012-alerts": alerts,
  "013-endpoints": endpoints,
  "014-sources": sources,
  "015-production": production,
  "016-large-lists": largeLists,
  "017-brake": brake,
  "018-queues": queues,
  "019-event-twins": eventTwins,
  "020-finding-amounts": findingAmounts,
  "021-link-shares": linkShares,
  "022-override-terms": overrideTerms,
  "023-app-fields": appFields,
  "024-customer-lookups": customerLookups,
  "025-failed-deliveries": failedDeliveries,
  "026-servers-and-subscribers": serversAndSubscribers,
  "027-fix-requests": fixRequests,
  "028-alert-states": alertStates,
  "029-alert-findings": alertFindings,
  "030-leak-ledger": leakLedger,
  "031-revenue-and-aging": revenueAndAging,
  "032-statements": statements,
  "033-journal": journal,
  "034-long-histories": longHistories,
  "035-search-and-findings": searchAndFindings,
};

/** Runs inside one write, so that a failed upgrade leaves nothing half done and two processes cannot race. */
export async function migrate(tx: Sql, { except = [] }: { except?: string[] } = {}): Promise<void> {
  await tx.schema
    .createTable("migrations")
    .ifNotExists()
    .addColumn("name", "text", (column) => column.primaryKey())
    .execute();

  for (const [name, up] of await pendingMigrations(tx)) {
    if (except.includes(name)) continue;
    await up(tx);
    await tx.insertInto("migrations").values({ name }).execute();
  }
  // Opening a read-only file succeeds, so attempt a write to detect one.
  await tx.deleteFrom("migrations").where("name", "=", "").execute();
}

export async function pendingMigrations(db: Sql) {
  const done = (await db.selectFrom("migrations").select("name").execute()).map(({ name }) => name);
  const unknown = done.find((name) => !Object.hasOwn(MIGRATIONS, name));
  if (unknown) {
    throw new AppError(
      "setup",
      `The database was made by a newer PaidUp (it has "${unknown}"); upgrade to open it.`,
    );
  }

  return Object.entries(MIGRATIONS).filter(([name]) => !done.includes(name));
}
