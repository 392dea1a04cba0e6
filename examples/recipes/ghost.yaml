# The section that `paidup init --app` drafts on MySQL, for two plans, Hobby and Pro.
# docs/reference/recipes.md describes it under "Ghost".
app:
  database: ${APP_DATABASE_URL}
  query: |-
    select m.id, m.email,
      (select c.customer_id from members_stripe_customers c where c.member_id = m.id
        order by exists (select 1 from members_stripe_customers_subscriptions s where s.customer_id = c.customer_id
          and s.status in ('active', 'trialing', 'past_due', 'unpaid')) desc, c.id desc limit 1) as stripe_customer_id,
      case when m.status <> 'free' then coalesce(p.stripe_product_id, 'no tier') end as plan,
      case when m.status not in ('free', 'paid') then m.status end as exempt
    from members m
    left join members_products t on t.member_id = m.id
    left join stripe_products p on p.product_id = t.product_id
  fix:
    - |-
      update members
      set status = case when not :paid then 'free' when status = 'free' then 'paid' else status end
      where id = :id
    - |-
      delete from members_products
      where member_id = :id and (not :paid or product_id <> (select product_id from stripe_products where stripe_product_id = :product_id))
    - |-
      insert into members_products (id, member_id, product_id)
      select lower(hex(random_bytes(12))), :id, p.product_id from stripe_products p
      where :paid and p.stripe_product_id = :product_id and p.product_id is not null
        and not exists (select 1 from members_products t where t.member_id = :id and t.product_id = p.product_id)
