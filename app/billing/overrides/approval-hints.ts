// What an approver should know about a waiting request before deciding.
import { formatCount, formatDate } from "~/model/text";
import type { Sql } from "~db/database";
import {
  type ApprovalRequest,
  listApprovableRequests,
  listApprovalRequests,
  type RequestList,
} from "./approval-list";
import { listPeopleBehind } from "./approvals";
import { buildOverrideQuery } from "./state";

export type ApprovalRequestRow = Awaited<ReturnType<typeof listApprovalRequestsForStaff>>["data"][number];

/** Sets `own` on the staff member's own requests, which they can withdraw but not approve. */
export async function listApprovalRequestsForStaff(
  db: Sql,
  staffEmail: string,
  list: RequestList,
  now: number,
  cursor?: string,
) {
  const { data, next } = await listApprovalRequests(db, list, now, { cursor });
  const waiting = list === "waiting" ? await listApprovableRequests(db, now) : [];
  const marked = data.map(async (row) => {
    const people = await listPeopleBehind(db, row.actor);
    const hints =
      row.state === "waiting" && row.obstacle === null
        ? [
            describeDuplicates(row, waiting),
            await describeSimilarOverride(db, row, now),
            await describeLeaver(db, row.actor, people),
          ]
        : [];
    return { ...row, own: people.includes(staffEmail), hints: hints.filter((hint) => hint !== null) };
  });
  return { data: await Promise.all(marked), next };
}

type Terms = Pick<ApprovalRequest, "effect" | "plan" | "feature">;

const hasSameTarget = (a: Terms, b: Terms) =>
  a.effect === b.effect && a.plan === b.plan && a.feature === b.feature;

function describeDuplicates(request: ApprovalRequest, waiting: ApprovalRequest[]): string | null {
  const { length } = waiting.filter(
    (other) => other.id !== request.id && other.account === request.account && hasSameTarget(other, request),
  );
  if (length === 0) return null;
  return `Possible duplicate: ${formatCount(length, "other request")} for this account ${length === 1 ? "asks" : "ask"} for the same access.`;
}

async function describeSimilarOverride(db: Sql, request: ApprovalRequest, now: number) {
  const active = await buildOverrideQuery(db, { account: request.account, state: "active" }, now)
    .select(["id", "effect", "plan", "feature", "expires_at"])
    .orderBy("expires_at", "desc")
    .execute();
  const same = active.find((other) => other.id !== request.extends_id && hasSameTarget(other, request));
  return same ? `The account already has such an override, until ${formatDate(same.expires_at)}.` : null;
}

async function describeLeaver(db: Sql, actor: string, people: string[]): Promise<string | null> {
  const leaver = await db
    .selectFrom("staff")
    .select("email")
    .where("email", "in", people)
    .where("deactivated_at", "is not", null)
    .executeTakeFirst();
  if (!leaver) return null;
  const did = actor.toLowerCase().includes(leaver.email)
    ? "asked for this"
    : "made the API key that asked for this";
  return `${leaver.email}, who ${did}, is deactivated.`;
}
