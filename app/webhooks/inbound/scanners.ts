// Anyone can post to a webhook URL. This is the one rule for which refusals say something about the sender.
import { sql } from "kysely";
import type { DeliveryRefusal } from "~db/tables/inbox";

/** A `scanner` sent nothing that could be checked as a signature. A `body` was refused after its signature matched. */
const REFUSAL_KINDS = {
  scanner: ["no_signature", "malformed_signature", "too_large"],
  signature: ["wrong_signature", "stale_signature"],
  body: ["not_json", "not_an_event"],
} as const satisfies Record<string, DeliveryRefusal[]>;

export const FAILED_SIGNATURES = REFUSAL_KINDS.signature;

export const isScannerRefusal = (refusal: DeliveryRefusal | null) =>
  REFUSAL_KINDS.scanner.some((each) => each === refusal);

/** A condition on `deliveries`. Such requests are listed and are in the metrics, but count towards no warning or cause. */
export const notFromScanner = sql<boolean>`coalesce(deliveries.refusal, '') not in (${sql.join(
  REFUSAL_KINDS.scanner.map((refusal) => sql.lit(refusal)),
)})`;
