import type { AppFields } from "~/model/app/row";
import type { Json } from "../json";

export type AppTables = {
  /** The rows of the user's app, as last read. */
  app_rows: {
    account_id: string;
    email: string | null;
    customer: string | null;
    /** The plan as the app stores it. */
    value: string | null;
    /** Null if the app only records that the user has paid. */
    plan: string | null;
    /** Null if the row has only a plan. */
    fields: Json<AppFields> | null;
    read_at: number;
    read_by: string;
    /** Set until the row's id, email and customer have been copied to the accounts. */
    unlinked: number;
    /** When the row last matched the entitlement, and the plan that was expected then. */
    agreed_at: number | null;
    agreed_plan: string | null;
  };

  /** Stripe's answer for each customer that a row names and no list had. */
  customer_lookups: { customer: string; found: number };
};
