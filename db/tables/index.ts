import type { AppTables } from "./app";
import type { ApprovalTables } from "./approvals";
import type { AuditTables } from "./audit";
import type { BillingTables } from "./billing";
import type { InboxTables } from "./inbox";
import type { LeakTables } from "./leaks";
import type { OrderTables } from "./orders";
import type { OutboxTables } from "./outbox";
import type { ProductionTables } from "./production";
import type { ReportTables } from "./reports";
import type { RunTables } from "./runs";
import type { StaffTables } from "./staff";
import type { StatementTables } from "./statements";
import type { SupportTables } from "./support";

/** Times are milliseconds since the epoch. Flags are 0 or 1, since SQLite binds no booleans. */
export type Tables = { migrations: { name: string } } & AppTables &
  ApprovalTables &
  AuditTables &
  BillingTables &
  InboxTables &
  LeakTables &
  OutboxTables &
  ProductionTables &
  OrderTables &
  ReportTables &
  RunTables &
  StatementTables &
  SupportTables &
  StaffTables;
