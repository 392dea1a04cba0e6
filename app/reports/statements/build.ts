// Gathers a statement's contents. It only reads, a batch at a time, so no write waits for it.
import { monthStart } from "~/model/leaks/figures";
import { toIso } from "~/model/time";
import { getState } from "~/platform/install/state";
import type { Services } from "~/platform/services";
import { loadChecks } from "./checks";
import type { StatementContext } from "./context";
import { listExceptions } from "./exceptions";
import { listExemptions, listOverrides } from "./given-access";
import { loadLeakFigures } from "./leaks";
import { periodOfMonth } from "./month";
import { loadMonthBilling } from "./month-billing";
import { splitPayments } from "./payments";
import { loadAccessHistory } from "./roll-forward";
import type { StatementBody } from "./schema";
import { listStaffInMonth } from "./staff";
import { listWarnings } from "./warnings";

type Contents = Omit<StatementBody, "id" | "month" | "revision" | "issuedAt" | "issuedBy" | "auditHead">;

export async function buildStatementContents(
  services: Services,
  month: string,
  now: number,
): Promise<Contents> {
  const db = services.db.read;
  const period = periodOfMonth(month, now);
  const installedAt = (await getState(db, "firstStart")) ?? now;
  const context: StatementContext = {
    ...period,
    db,
    now,
    installedAt,
    importedAt: (await getState(db, "importedAt")) ?? Infinity,
    catalog: await services.catalog(db),
  };
  const isWatched = installedAt <= period.last;

  const billing = await loadMonthBilling(context);
  const { rollForward, access } = await loadAccessHistory(context, billing);
  // The exceptions need the memory.
  for (const used of [billing.paidChanges, billing.predating]) used.clear();
  const { exceptions, withheld } = isWatched
    ? await listExceptions(context)
    : { exceptions: [], withheld: [] };
  const contents = {
    partial: now < monthStart(period.from, 1),
    mode: services.settings.stripe.mode,
    from: toIso(period.from),
    to: toIso(period.to),
    watchedFrom: isWatched ? toIso(Math.max(installedAt, period.from)) : null,
    checks: isWatched ? await loadChecks(context, services.config.reconcile) : null,
    rollForward,
    payments: await splitPayments(context, billing, { access, withheld }),
    leaks: isWatched ? await loadLeakFigures(context) : null,
    exceptions,
    overrides: await listOverrides(context),
    exemptions: isWatched ? await listExemptions(context) : [],
    staff: await listStaffInMonth(context),
  };
  return { warnings: await listWarnings(context, contents), ...contents };
}
