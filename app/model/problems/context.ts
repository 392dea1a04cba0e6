import type { Billing } from "../billing";
import type { Catalog } from "../catalog";
import type { Override } from "../entitle";
import type { Access } from "../entitlement";
import type { Subscription } from "../facts";
import type { Problem } from "../findings";
import type { Claim, StoredLink } from "../links";
import { isLive } from "../subscriptions";

/** An account, or one unlinked payer. `access` is what it has, or would have once linked. */
export type ProblemSubject = {
  account: string | null;
  payers: string[];
  billing: Billing;
  access: Access;
  overrides?: Override[];
  links?: StoredLink[];
  /** The claims that contest the link of each payer. */
  rivals?: Map<string, Claim[]>;
};

export type ProblemContext = ProblemSubject & { catalog: Catalog; now: number };
/** A null `since` means that the start is unknown. */
export type ProblemDraft = Pick<Problem, "kind" | "message"> &
  Partial<Omit<Problem, "since">> & { payer: string; about?: string; since: number | null };

export const AMOUNT_UNKNOWN = " The amount is not known until an invoice for it is paid.";

export function liveSubscriptions({ billing, now }: ProblemContext): Subscription[] {
  return billing.subscriptions.filter((subscription) => isLive(billing, subscription, now));
}
