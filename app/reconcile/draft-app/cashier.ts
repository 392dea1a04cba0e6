// Laravel Cashier's rule, as in `subscribed()`: of each type, only the newest subscription counts. It is valid
// during a trial, until `ends_at` and, if that is empty, in any status but four.
import type { Access, Write } from "./access";
import type { DraftContext } from "./context";
import { findColumn } from "./schema";
import { isGiven, isOneOf, literal, UTC_NOW } from "./sql";

export const INVALID_STATUSES = ["incomplete", "incomplete_expired", "past_due", "unpaid"];

export async function applyCashierRules(
  { reader, tables, notes, choices }: DraftContext,
  { subscriptions: rule }: Access,
) {
  const { table, owner, plan, status, subscriptionId } = rule?.store ?? {};
  const [type, created, endsAt, trialEndsAt] = [
    /^(type|name)$/,
    /^createdat$/,
    /^endsat$/,
    /^trialendsat$/,
  ].map((name) => findColumn(table, name));
  if (!rule || !table?.key || !owner || !plan || !status || !subscriptionId || !endsAt) return;

  // Laravel writes UTC with no zone, whatever the zone of the connection.
  const now = UTC_NOW[reader.dialect];
  const invalid = INVALID_STATUSES.filter((word) => !choices.statusValues?.[word]);
  rule.isLive = (prefix) => {
    const trial = trialEndsAt ? `${prefix}${trialEndsAt.sql} > ${now} or ` : "";
    const renews = `${prefix}${endsAt.sql} is null and not ${isOneOf(reader, prefix + status.sql, invalid)}`;
    return `(${trial}${prefix}${endsAt.sql} > ${now}\n    or ${renews})`;
  };

  const id = table.key.sql;
  const isNewer = created ? `(n.${created.sql}, n.${id}) > (s.${created.sql}, s.${id})` : `n.${id} > s.${id}`;
  const sameType = type ? ` and n.${type.sql} = s.${type.sql}` : "";
  const condition = `not exists (select 1 from ${table.sql} n\n    where n.${owner.sql} = s.${owner.sql}${sameType} and ${isNewer})`;

  const endNow = `case when ${endsAt.sql} < ${now} then ${endsAt.sql} else ${now} end`;
  const writes: Write[] = [
    // With several prices the column is empty, and the prices are in the items.
    {
      column: plan,
      paid: `case when ${plan.sql} is not null then coalesce(:price_id, :plan) end`,
      inserted: "coalesce(:price_id, :plan)",
    },
    {
      column: endsAt,
      paid: reader.dialect === "sqlite" ? "datetime(:cancel_at)" : ":cancel_at",
      unpaid: endNow,
      ended: endNow,
    },
  ];
  if (trialEndsAt)
    writes.push({
      column: trialEndsAt,
      unpaid: `case when ${trialEndsAt.sql} < ${now} then ${trialEndsAt.sql} end`,
    });
  if (type) {
    const [commonest] = await reader.countValues(type.sql, table.sql);
    writes.push({ column: type, inserted: literal(reader, commonest?.value ?? "default") });
  }
  for (const column of table.columns.filter(({ plain }) => /^(created|updated)at$/.test(plain)))
    writes.push({ column, inserted: now });
  rule.extras = { condition, writes, columns: [endsAt, trialEndsAt, type].flatMap((column) => column ?? []) };

  const items = tables.find(({ plain }) => plain === `${table.plain.replace(/s$/, "")}items`);
  const [parent, price, product] = [/^subscriptionid$/, /^stripe(price|plan)$/, /^stripeproduct$/].map(
    (name) => findColumn(items, name),
  );
  if (!items || !parent || !price) return;
  const alsoProduct = product ? `, ${product.sql} = coalesce(:product_id, ${product.sql})` : "";
  Object.assign(rule.extras, {
    plan: `coalesce(s.${plan.sql}, i.${price.sql})`,
    joins: [`left join ${items.sql} i on i.${parent.sql} = s.${id} and s.${plan.sql} is null`],
    columns: [...(rule.extras.columns ?? []), price],
    statements: [
      `update ${items.sql}\nset ${price.sql} = :price_id${alsoProduct}\nwhere :paid and ${isGiven(reader, ":price_id")} and ${parent.sql} in (select ${id} from ${table.sql}\n  where ${owner.sql} = :id and ${subscriptionId.sql} = :subscription_id and ${plan.sql} = :price_id)`,
    ],
  });
  notes.push(
    "A subscription that the fix adds has no item until Cashier's next webhook, so subscribedToProduct() does not see it before then.",
  );
}
