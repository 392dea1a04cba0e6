// What the watched app's row should hold, and how far a row may be from that, written independently of the model.
// The manual's tolerances have edges, so between a right value and a clearly wrong one the oracle is unsure.
import { DAY, HOUR } from "~/model/time";
import { SIM_FREE_PLAN, type SimPlan, simRankOf } from "../catalog";
import { linkedPayers, simSum } from "../history";
import { expectedEntitlement } from "./access";
import { graceMsOf } from "./bills";
import { expectedGrants, type OracleGrant, type OracleQuery } from "./grants";

export type SimRow = { plan: string; quantity: number | null; end: number | null; addons: string[] };

export type DueRow = SimRow & {
  /** The limit of seats, if the account has one. */
  seats: number | null;
  /** The grants that give the plan. */
  grants: OracleGrant[];
};

export type OracleVerdict = "right" | "unsure" | "less" | "more";

/** By the name of the finding's `field`, but `plan` for a finding about the plan. */
export type OracleVerdicts = Record<"plan" | "quantity" | "period_end" | "addons" | "seats", OracleVerdict>;

const isPerSeat = ({ features }: SimPlan) => typeof features.seats === "object";

const endOf = ({ by, until, graceUntil, periodEnd, subscription }: OracleGrant) =>
  by === "credits"
    ? Infinity
    : Math.min(until ?? graceUntil ?? periodEnd ?? Infinity, subscription?.cancelAt ?? Infinity);

export function expectedRow(query: OracleQuery): DueRow {
  const all = expectedGrants(query);
  const { plan, status, features } = expectedEntitlement(query, all);
  const isPaying = all.some((each) => !each.plan.addon && each.status === "active" && each.by !== "credits");
  const inForce = status === "blocked" ? [] : all.filter((each) => each.status !== "trialing" || !isPaying);
  const grants = inForce.filter((each) => each.plan.key === plan);
  const { graceFeatures } = query.policy;
  const gives = (grant: OracleGrant, name: string) =>
    name in features && (grant.status !== "grace" || graceFeatures === "all" || graceFeatures.includes(name));
  const addons = inForce
    .filter(
      (grant) => grant.plan.addon && Object.keys(grant.plan.features).some((name) => gives(grant, name)),
    )
    .map(({ plan }) => plan.key);
  const end = Math.max(...grants.map(endOf));
  return {
    plan,
    quantity: expectedQuantity(grants, query),
    end: Number.isFinite(end) ? end : null,
    addons: [...new Set(addons)].sort(),
    seats: typeof features.seats === "number" ? features.seats : null,
    grants,
  };
}

function expectedQuantity(grants: OracleGrant[], { history, now }: OracleQuery): number | null {
  const [first] = grants;
  if (!first) return null;
  if (!isPerSeat(first.plan))
    return first.plan.days ? 1 : Math.max(...grants.map(({ quantity }) => quantity));
  const added = history.overrides.filter(({ feature, until }) => feature === "seats" && until > now);
  const billed = grants.filter(({ status }) => status !== "trialing");
  const units = (billed.length > 0 ? billed : grants).map(({ quantity }) => quantity);
  return simSum([...units, ...added.map(({ add }) => add ?? 0)]);
}

/** A field beside a wrong plan is `right`, in that it needs no finding of its own. */
export function judgeSimRow(row: SimRow, usedSeats: number, query: OracleQuery): OracleVerdicts {
  const { now } = query;
  const due = expectedRow(query);
  const all = (verdict: OracleVerdict, plan = verdict) => ({
    plan,
    quantity: verdict,
    period_end: verdict,
    addons: verdict,
    seats: verdict,
  });
  const hasPlan = row.plan !== SIM_FREE_PLAN.key;
  const hasLapsed = hasPlan && row.end !== null && row.end <= now;
  const addons = judgeAddons(row, due, query);

  if (due.plan === SIM_FREE_PLAN.key) {
    if (!hasPlan || hasLapsed) {
      const isMissing = due.addons.some((key) => !row.addons.includes(key));
      return { ...all("right"), addons: !isMissing ? "right" : addons === "unsure" ? addons : "less" };
    }
    return row.end !== null && row.end <= now + 4 * DAY ? all("unsure") : all("right", "more");
  }

  const end = judgeEnd(row, due, query);
  if (hasLapsed && end === "less") return all("right", "less");
  if (hasLapsed && (end === "unsure" || row.plan !== due.plan)) return all("unsure");
  if (row.plan !== due.plan) return all("right", simRankOf(row.plan) > simRankOf(due.plan) ? "more" : "less");

  const quantity = judgeQuantity(row, due, query);
  const isClear = quantity === "right" && !hasUnpaidChange(query) && !isInGrace(due) && due.seats !== null;
  const seats = usedSeats <= (due.seats ?? 0) ? "right" : isClear ? "more" : "unsure";
  return { plan: "right", quantity, period_end: end, addons, seats };
}

const subscriptionsOf = ({ history }: OracleQuery) =>
  linkedPayers(history).flatMap(({ subscriptions }) => subscriptions);

const isInGrace = ({ grants }: DueRow) => grants.some(({ status }) => status === "grace");

const hasUnpaidChange = (query: OracleQuery) =>
  subscriptionsOf(query).some(({ bills, end }) =>
    bills.some(({ change, paidAt }) => change && (paidAt === null || paidAt > (end?.at ?? Infinity))),
  );

function judgeQuantity({ quantity }: SimRow, due: DueRow, query: OracleQuery): OracleVerdict {
  // An override gives the account's usual quantity, which the oracle does not compute.
  if (due.grants.some(({ by }) => by === "override")) return "unsure";
  if (quantity === null || quantity === due.quantity || quantity === due.seats) return "right";
  if (due.quantity === null) return "unsure";
  if (quantity < due.quantity) return "less";
  return hasUnpaidChange(query) ? "unsure" : "more";
}

function judgeEnd({ end }: SimRow, due: DueRow, { policy, now }: OracleQuery): OracleVerdict {
  if (end === null || due.grants.some(({ by }) => by === "credits")) return "right";
  const dueEnd = due.end ?? Infinity;
  if (end >= dueEnd && end <= dueEnd + 3 * DAY) return "right";
  const subscriptions = due.grants.flatMap(({ subscription }) => subscription ?? []);

  // Each renewal moves the end on, so a row may have the nearest one.
  const needed = Math.min(dueEnd, ...subscriptions.map(({ periodEnd }) => periodEnd));
  const hasJustRenewed = subscriptions.some(({ periodStart }) => periodStart > now - 2 * HOUR);
  if (end < needed - DAY) return hasJustRenewed ? "unsure" : "less";
  const latest = subscriptions.map((each) => each.periodEnd + graceMsOf(each, policy) + DAY);
  const isLate = end > Math.max(dueEnd, ...latest) + 3 * DAY;
  return isLate && !due.grants.every(({ by }) => by === "override") ? "more" : "unsure";
}

function judgeAddons({ addons }: SimRow, due: DueRow, query: OracleQuery): OracleVerdict {
  const extra = addons.filter((key) => !due.addons.includes(key));
  const missing = due.addons.filter((key) => !addons.includes(key));
  if (extra.length + missing.length === 0) return "right";
  const items = subscriptionsOf(query).flatMap(({ phase, items }) => (phase === "ended" ? [] : items));
  if (extra.some((key) => items.some(({ offer }) => offer.plan.key === key))) return "unsure";
  return extra.length > 0 ? "more" : "less";
}
