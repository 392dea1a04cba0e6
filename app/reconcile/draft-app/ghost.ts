// Ghost gives paid posts to a member whose status is not free, and a tier's posts by `members_products`.
// Its table of subscriptions decides nothing when a post is read.
import type { DraftContext } from "./context";
import type { DraftedFix } from "./fix";
import type { Column, Table } from "./schema";

export const hasGhostTables = (tables: Table[]) =>
  listColumns(tables, {
    members: ["id", "email", "status"],
    members_stripe_customers: ["member_id", "customer_id"],
  }) !== null;

/** Null unless every one of these columns exists. */
function listColumns(tables: Table[], names: Record<string, string[]>): Column[] | null {
  const columns = Object.entries(names).flatMap(([table, own]) =>
    own.map((name) =>
      tables.find((each) => each.name === table)?.columns.find((column) => column.name === name),
    ),
  );
  return columns.every((column) => column !== undefined) ? columns : null;
}

/** Ghost's ids have 24 hexadecimal digits. */
const NEW_OBJECT_ID = {
  mysql: "lower(hex(random_bytes(12)))",
  postgres: "left(md5(cast(gen_random_uuid() as text)), 24)",
  sqlite: "lower(hex(randomblob(12)))",
};

const TIER_OF_PRODUCT = "select product_id from stripe_products where stripe_product_id = :product_id";

export async function draftGhost({
  reader,
  tables,
  notes,
}: DraftContext): Promise<{ query: string; fix: DraftedFix; columns: Column[] }> {
  const own =
    listColumns(tables, { members: ["id", "email", "status"], members_stripe_customers: ["customer_id"] }) ??
    [];
  const subscriptions = listColumns(tables, {
    members_stripe_customers_subscriptions: ["customer_id", "status"],
  });
  const tiers = listColumns(tables, {
    members_products: ["member_id", "product_id"],
    stripe_products: ["product_id", "stripe_product_id"],
  });
  const sold = tiers
    ? await reader.select("select distinct product_id from stripe_products where product_id is not null")
    : [];
  const comparesTiers = sold.length > 1;

  // A member gets a new customer at some Checkouts, so the one that still pays comes first.
  const order = subscriptions
    ? `exists (select 1 from members_stripe_customers_subscriptions s where s.customer_id = c.customer_id\n      and s.status in ('active', 'trialing', 'past_due', 'unpaid')) desc, c.id desc`
    : "c.id desc";
  const query = [
    "select m.id, m.email,",
    "  (select c.customer_id from members_stripe_customers c where c.member_id = m.id",
    `    order by ${order} limit 1) as stripe_customer_id,`,
    comparesTiers
      ? "  case when m.status <> 'free' then coalesce(p.stripe_product_id, 'no tier') end as plan,"
      : "  m.status <> 'free' as paid,",
    "  case when m.status not in ('free', 'paid') then m.status end as exempt",
    "from members m",
    ...(comparesTiers
      ? [
          "left join members_products t on t.member_id = m.id",
          "left join stripe_products p on p.product_id = t.product_id",
        ]
      : []),
  ].join("\n");

  const statements = [
    "update members\nset status = case when not :paid then 'free' when status = 'free' then 'paid' else status end\nwhere id = :id",
  ];
  if (tiers) {
    statements.push(
      `delete from members_products\nwhere member_id = :id and (not :paid or product_id <> (${TIER_OF_PRODUCT}))`,
      `insert into members_products (id, member_id, product_id)\nselect ${NEW_OBJECT_ID[reader.dialect]}, :id, p.product_id from stripe_products p\nwhere :paid and p.stripe_product_id = :product_id and p.product_id is not null\n  and not exists (select 1 from members_products t where t.member_id = :id and t.product_id = p.product_id)`,
    );
  }
  notes.push(
    "The fix sets a member's status and tier. Ghost's own record of the subscription follows with its next webhook.",
  );
  return {
    query,
    fix: { statements, written: own.filter(({ name }) => name === "status") },
    columns: [...own, ...(tiers ?? [])],
  };
}
