import { DAY } from "~/model/time";
import { counted } from "~/model/text";
import { countWaiting, pageOfRequests } from "~/billing/overrides/approval-list";
import { formatMinute } from "~/platform/format";
import { withEmails } from "~/billing/accounts/people";
import type { OverrideTerms } from "~db/tables/approvals";
import { bullets, EXAMPLES_SHOWN, type Lookout } from "~/reports/alerts/rule";

const MAX_WARNING_MS = 3 * DAY;
/** A short override is not announced as it is made, but in its last quarter. */
const WARNED_SHARE = 0.25;

type Shown = Pick<OverrideTerms, "effect" | "plan" | "feature"> & { account: string; email: string | null };

function describe({ effect, plan, feature, account, email }: Shown): string {
  return `${email ?? account}: ${effect} of ${plan ?? feature ?? "the whole account"}`;
}

export const endingOverrides: Lookout = async ({ db: { read: db }, clock }) => {
  const now = clock.now();
  const rows = await db
    .selectFrom("overrides")
    .select(["account_id as account", "effect", "plan", "feature", "created_at", "expires_at"])
    .where("ended_at", "is", null)
    .where("expires_at", ">", now)
    .where("expires_at", "<=", now + MAX_WARNING_MS)
    .execute();
  const ending = rows
    .map((row) => {
      const warningMs = Math.min(MAX_WARNING_MS, (row.expires_at - row.created_at) * WARNED_SHARE);
      return { ...row, warnAt: row.expires_at - warningMs };
    })
    .filter(({ warnAt }) => warnAt <= now)
    .sort((a, b) => b.warnAt - a.warnAt);
  if (!ending[0]) return [];
  const examples = (await withEmails(db, ending.slice(0, EXAMPLES_SHOWN))).map(
    (row) => `${describe(row)}, ends on ${formatMinute(row.expires_at)}`,
  );
  return [
    {
      kind: "override_ending",
      grewAt: ending[0].warnAt,
      title: `${counted(ending.length, "override")} will end soon`,
      lines: bullets(examples, ending.length),
      path: "/overrides?view=expiring",
    },
  ];
};

export const waitingApprovals: Lookout = async ({ db: { read: db }, clock }) => {
  const now = clock.now();
  const { data: newest } = await pageOfRequests(db, "waiting", now, { limit: EXAMPLES_SHOWN });
  if (!newest[0]) return [];
  const count = await countWaiting(db, now);
  const examples = newest.map(
    (row) =>
      `${describe(row)} until ${formatMinute(row.expiresAt)}, asked for by ${row.actor}: ${row.reason}`,
  );
  return [
    {
      kind: "approval_waiting",
      grewAt: newest[0].askedAt,
      title: `${counted(count, "override")} ${count === 1 ? "awaits" : "await"} approval`,
      lines: bullets(examples, count),
      path: "/approvals",
    },
  ];
};
