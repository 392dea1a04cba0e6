// The `scan` section of paidup.yaml, which holds the saved answers to a scan's questions.
import { z } from "zod";
import { configBoolean, configEnum, configSection, configString } from "./values";

export const VALUE_MEANINGS = ["access", "no_access", "exempt", "not_judged"] as const;
export type ValueMeaning = (typeof VALUE_MEANINGS)[number];

const columnUse = configEnum(
  "id",
  "email",
  "customer",
  "subscription",
  "plan",
  "paid",
  "status",
  "quantity",
  "period_end",
  "addons",
  "exempt",
  "ignore",
);
export type ColumnUse = z.infer<typeof columnUse>;

export const scanConfigSchema = configSection({
  drafted: configBoolean.optional(),
  sheet: configString.optional(),
  columns: z.record(z.string(), columnUse, "must be a set of headings, each with its use").default({}),
  values: z
    .record(
      z.string(),
      configEnum(...VALUE_MEANINGS),
      "must be a set of the app's words, each with its meaning",
    )
    .default({}),
});
