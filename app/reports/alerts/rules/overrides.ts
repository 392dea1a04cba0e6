import { withEmails } from "~/billing/accounts/people";
import { countWaitingApprovals, listApprovalRequests } from "~/billing/overrides/approval-list";
import { buildOverrideQuery } from "~/billing/overrides/state";
import { noteCategory } from "~/model/overrides";
import { formatCount, withQuantity } from "~/model/text";
import { DAY } from "~/model/time";
import { formatDateTime } from "~/platform/format";
import type { OverrideTerms } from "~db/tables/approvals";
import { type AlertRule, formatBulletList, MAX_ALERT_EXAMPLES } from "../rule";

const MAX_WARNING_MS = 3 * DAY;
/** A short override is reported in the last quarter of its duration, rather than as soon as it is created. */
const WARNING_FRACTION = 0.25;

type OverrideDescription = Pick<
  OverrideTerms,
  "effect" | "plan" | "feature" | "add" | "quantity" | "category"
> & {
  account: string;
  email: string | null;
};

function describe(override: OverrideDescription): string {
  const { effect, plan, feature, add, quantity, category, account, email } = override;
  const what = withQuantity(plan ?? feature ?? "the whole account", quantity) + (add ? ` +${add}` : "");
  return `${email ?? account}: ${effect} of ${what}${noteCategory(category)}`;
}

export const detectEndingOverrides: AlertRule = async ({ db: { read: db }, clock }) => {
  const now = clock.now();
  const rows = await buildOverrideQuery(db, { state: "active", endsBy: now + MAX_WARNING_MS }, now)
    .select(["account_id as account", "effect", "plan", "feature", "add", "quantity", "category"])
    .select(["created_at", "expires_at"])
    .execute();
  const ending = rows
    .map((row) => {
      const warningMs = Math.min(MAX_WARNING_MS, (row.expires_at - row.created_at) * WARNING_FRACTION);
      return { ...row, warnAt: row.expires_at - warningMs };
    })
    .filter(({ warnAt }) => warnAt <= now)
    .sort((a, b) => b.warnAt - a.warnAt);
  if (!ending[0]) return [];
  const examples = (await withEmails(db, ending.slice(0, MAX_ALERT_EXAMPLES))).map(
    (row) => `${describe(row)}, ends on ${formatDateTime(row.expires_at)}`,
  );
  return [
    {
      kind: "override_ending",
      grewAt: ending[0].warnAt,
      title: `${formatCount(ending.length, "override")} will end soon`,
      lines: formatBulletList(examples, ending.length),
      path: "/overrides?view=expiring",
    },
  ];
};

export const detectWaitingApprovals: AlertRule = async ({ db: { read: db }, clock }) => {
  const now = clock.now();
  const { data: newest } = await listApprovalRequests(db, "waiting", now, { limit: MAX_ALERT_EXAMPLES });
  if (!newest[0]) return [];
  const count = await countWaitingApprovals(db, now);
  const examples = newest.map(
    (row) =>
      `${describe(row)} until ${formatDateTime(row.expiresAt)}, asked for by ${row.actor}: ${row.reason}`,
  );
  return [
    {
      kind: "approval_waiting",
      grewAt: newest[0].askedAt,
      title: `${formatCount(count, "override")} ${count === 1 ? "awaits" : "await"} approval`,
      lines: formatBulletList(examples, count),
      path: "/approvals",
    },
  ];
};
