# The section that `paidup init --app` drafts on PostgreSQL, for two plans, Hobby and Pro.
# docs/reference/recipes.md describes it under "Organizations with subscriptions".
app:
  database: ${APP_DATABASE_URL}
  query: |-
    select a."id" as id,
      a."billing_email" as email,
      a."stripe_customer_id" as stripe_customer_id,
      s."plan" as plan,
      s."seats" as quantity
    from "organizations" a
    left join "subscriptions" s on s."org_id" = a."id"
      and s."status" in ('active', 'past_due', 'trialing')
  fix:
    - |-
      update "subscriptions"
      set "plan" = case when :paid then :plan else "plan" end,
        "status" = cast(case when :status in ('trialing', 'past_due', 'unpaid', 'incomplete', 'incomplete_expired') then :status
          when :paid then 'active' else 'canceled' end as subscription_status),
        "seats" = case when :paid then coalesce(:quantity, "seats") else "seats" end,
        "current_period_end" = case when :paid then coalesce(:period_end, "current_period_end") else "current_period_end" end
      where "org_id" = :id
        and "stripe_subscription_id" = :subscription_id
    - |-
      update "subscriptions"
      set "status" = 'canceled'
      where "org_id" = :id
        and "status" in ('active', 'past_due', 'trialing')
        and "stripe_subscription_id" <> coalesce(:subscription_id, '')
        and (not :paid or case "plan" when 'hobby' then 1 when 'pro' then 2 end
          > case :plan when 'hobby' then 1 when 'pro' then 2 end)
    - |-
      insert into "subscriptions" ("org_id", "stripe_subscription_id", "plan", "status", "seats", "current_period_end")
      select :id, :subscription_id, :plan,
        cast(case when :status in ('trialing', 'past_due') then :status else 'active' end as subscription_status),
        coalesce(:quantity, 1), coalesce(:period_end, now())
      where :paid and cast(:subscription_id as text) is not null
        and not exists (select 1 from "subscriptions" where "stripe_subscription_id" = :subscription_id)
  members: |-
    select m."org_id" as account_id, u."email" as email
    from "memberships" m
    join "users" u on u."id" = m."user_id"
