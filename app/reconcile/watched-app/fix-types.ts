import { AppError } from "~/platform/errors";
import type { ConnectorAccount } from "~/sdk/connector";

/** The parameters of `app.fix`, which a connector is sent too. */
export type FixParameters = ConnectorAccount;

/**
 * Audits the write before it becomes final, and stops it by throwing. `changed` is the number of rows that each
 * SQL statement changed.
 */
export type BeforeCommit = (changed?: number[]) => Promise<void>;

/** Nothing was written, and the same write would end the same way, so it is not retried. */
export class FixRefusedError extends AppError {
  constructor(message: string) {
    super("conflict", message);
  }
}

export class ReadOnlyAppError extends FixRefusedError {
  constructor() {
    super("The app's connector is read-only. Give it a fix, set app.relay, or change the row by hand.");
  }
}
