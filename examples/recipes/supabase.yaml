# The section that `paidup init --app` drafts on PostgreSQL, for two plans, Hobby and Pro.
# docs/reference/recipes.md describes it under "Supabase".
app:
  database: ${APP_DATABASE_URL}
  query: |-
    select a."id" as id,
      a."email" as email,
      c."stripe_customer_id" as stripe_customer_id,
      s."price_id" as plan
    from "auth"."users" a
    left join "customers" c on c."id" = a."id"
    left join "subscriptions" s on s."user_id" = a."id"
      and s."status" in ('active', 'trialing')
    where a."deleted_at" is null
  fix:
    - |-
      update "subscriptions"
      set "status" = 'canceled'
      where "user_id" = :id
        and "status" in ('active', 'trialing')
        and "id" <> coalesce(:subscription_id, '')
    - |-
      update "subscriptions"
      set "price_id" = case when :paid then coalesce(:price_id, :plan) else "price_id" end,
        "status" = cast(case when :status in ('trialing', 'unpaid', 'paused', 'incomplete', 'incomplete_expired') then :status
          when :paid then 'active' else 'canceled' end as subscription_status),
        "current_period_end" = case when :paid then coalesce(:period_end, "current_period_end") else "current_period_end" end
      where "user_id" = :id
        and "id" = :subscription_id
    - |-
      insert into "subscriptions" ("user_id", "id", "price_id", "status", "current_period_end", "quantity",
        "cancel_at_period_end", "ended_at", "cancel_at")
      select :id, :subscription_id, coalesce(:price_id, :plan),
        cast(case when :status in ('trialing') then :status else 'active' end as subscription_status),
        coalesce(:period_end, now()), coalesce(:quantity, 1), cast(:cancel_at as text) is not null,
        null, null
      where :paid and cast(:subscription_id as text) is not null
        and not exists (select 1 from "subscriptions" where "id" = :subscription_id)
