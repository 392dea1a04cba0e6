import { withEmails } from "~/billing/accounts/people";
import { listApprovableRequests } from "~/billing/overrides/approval-list";
import { buildOverrideQuery } from "~/billing/overrides/state";
import { type Catalog, planName } from "~/model/catalog";
import { findRemovedTarget } from "~/model/override-effect";
import { describeOverrideTarget, noteCategory } from "~/model/overrides";
import { formatCount } from "~/model/text";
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

function describe(override: OverrideDescription, catalog: Catalog): string {
  const { effect, category, account, email } = override;
  const what = describeOverrideTarget(override, (key) => planName(catalog, key));
  return `${email ?? account}: ${effect === "grant" ? "grants" : "blocks"} ${what}${noteCategory(category)}`;
}

export const detectEndingOverrides: AlertRule = async ({ db: { read: db }, clock, catalog: readCatalog }) => {
  const now = clock.now();
  const catalog = await readCatalog(db);
  const rows = await buildOverrideQuery(db, { state: "active", endsBy: now + MAX_WARNING_MS }, now)
    .select(["account_id as account", "effect", "plan", "feature", "add", "quantity", "category"])
    .select(["created_at", "expires_at"])
    .execute();
  const ending = rows
    .filter((row) => !findRemovedTarget(row, catalog))
    .map((row) => {
      const warningMs = Math.min(MAX_WARNING_MS, (row.expires_at - row.created_at) * WARNING_FRACTION);
      return { ...row, warnAt: row.expires_at - warningMs };
    })
    .filter(({ warnAt }) => warnAt <= now)
    .sort((a, b) => b.warnAt - a.warnAt);
  if (!ending[0]) return [];
  const examples = (await withEmails(db, ending.slice(0, MAX_ALERT_EXAMPLES))).map(
    (row) => `${describe(row, catalog)}, ends on ${formatDateTime(row.expires_at)}`,
  );
  return [
    {
      kind: "override_ending",
      cases: ending.length,
      grewAt: ending[0].warnAt,
      title: `${formatCount(ending.length, "override")} will end soon`,
      lines: formatBulletList(examples, ending.length),
      path: "/overrides?view=expiring",
    },
  ];
};

export const detectWaitingApprovals: AlertRule = async ({
  db: { read: db },
  clock,
  catalog: readCatalog,
}) => {
  const now = clock.now();
  const catalog = await readCatalog(db);
  const waiting = await listApprovableRequests(db, now);
  const newest = await withEmails(db, waiting.slice(0, MAX_ALERT_EXAMPLES));
  if (!newest[0]) return [];
  const count = waiting.length;
  const examples = newest.map(
    (row) =>
      `${describe(row, catalog)}${row.earlierEnd === null ? "" : ", as an extension"} until ${formatDateTime(row.expiresAt)}, asked for by ${row.actor}: ${row.reason}`,
  );
  return [
    {
      kind: "approval_waiting",
      cases: count,
      grewAt: newest[0].askedAt,
      title: `${formatCount(count, "override")} ${count === 1 ? "awaits" : "await"} approval`,
      lines: formatBulletList(examples, count),
      path: "/approvals",
    },
  ];
};
