// The lists of what apps asked for.
import { z } from "zod";
import { listDecisions } from "~/billing/enforcement/decisions";
import { recentTallies } from "~/billing/enforcement/shadow";
import { pageOfOrders } from "~/reports/history/orders";
import { pageOfDifferences } from "../shadow";
import { SHADOW_LISTS } from "../tabs";
import { fields, list, times } from "~/reports/exports/define";

const ofAccount = z.object({ account: z.string("is required") });

export const ENFORCEMENT_LISTS = {
  decisions: list("view", ofAccount, ({ db, filter, page }) =>
    listDecisions(db, filter.account, page),
  ).withColumns({
    ...times("at"),
    ...fields("feature", "reason", "version"),
    allowed: ({ allowed }) => allowed === 1,
    requestId: ({ request_id }) => request_id,
    stale: ({ stale }) => stale === 1,
    appAllowed: ({ app_allowed }) => (app_allowed === null ? null : app_allowed === 1),
  }),

  orders: list("view", ofAccount, ({ db, filter, page, now }) =>
    pageOfOrders(db, filter.account, page, now),
  ).withColumns(fields("id", "createdAt", "state", "plan", "price", "quantity", "checkout", "note")),

  shadow: list("view", z.object({ view: z.enum(SHADOW_LISTS).catch("lose") }), ({ db, filter, page }) =>
    pageOfDifferences(db, filter.view, page),
  ).withColumns({
    ...fields("account", "email", "feature", "reason", "times", "requestId"),
    ...times("firstAt", "lastAt"),
  }),

  "shadow-features": list("view", z.object({}), async ({ db, now }) => ({
    data: await recentTallies(db, now),
    next: null,
  })).withColumns(fields("feature", "compared", "differed")),
};
