import { AppError } from "~/platform/errors";

/** What the app should store for one account. Times are ISO 8601 text. */
export type FixParameters = {
  id: string;
  email: string | null;
  stripe_customer_id: string | null;
  subscription_id: string | null;
  /** The app's own word for the plan. */
  plan: string;
  paid: boolean;
  price_id: string | null;
  product_id: string | null;
  status: string | null;
  quantity: number | null;
  /** A date with no time, if that is what the row has. */
  period_end: string | null;
  period_end_unix: number | null;
  cancel_at: string | null;
  addons: string[];
};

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
