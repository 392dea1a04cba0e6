# The section that `paidup init --app` drafts on PostgreSQL, for two plans, Hobby and Pro.
# docs/reference/recipes.md describes it under "better-auth".
app:
  database: ${APP_DATABASE_URL}
  query: |-
    select a."id" as id,
      a."email" as email,
      a."stripeCustomerId" as stripe_customer_id,
      s."plan" as plan
    from "user" a
    left join "subscription" s on s."referenceId" = a."id"
      and s."status" in ('active', 'trialing')
  fix:
    - |-
      update "subscription"
      set "plan" = case when :paid then :plan else "plan" end,
        "status" = case when :status in ('trialing', 'unpaid', 'paused', 'incomplete', 'incomplete_expired') then :status
          when :paid then 'active' else 'canceled' end,
        "periodEnd" = case when :paid then coalesce(:period_end, "periodEnd") else "periodEnd" end
      where "referenceId" = :id
        and coalesce("stripeSubscriptionId", '') = coalesce(:subscription_id, '')
        and ("stripeSubscriptionId" is not null or "status" in ('active', 'trialing'))
    - |-
      update "subscription"
      set "status" = 'canceled'
      where "referenceId" = :id
        and "status" in ('active', 'trialing')
        and coalesce("stripeSubscriptionId", '') <> coalesce(:subscription_id, '')
        and (not :paid or case "plan" when 'hobby' then 1 when 'pro' then 2 end
          > case :plan when 'hobby' then 1 when 'pro' then 2 end)
    - |-
      insert into "subscription" ("referenceId", "stripeSubscriptionId", "stripeCustomerId", "plan", "status", "periodEnd",
        "id", "cancelAtPeriodEnd", "seats")
      select :id, :subscription_id, :stripe_customer_id, :plan,
        case when :status in ('trialing') then :status else 'active' end, :period_end,
        gen_random_uuid(), cast(:cancel_at as text) is not null, coalesce(:quantity, 1)
      where :paid
        and not exists (select 1 from "subscription" where "stripeSubscriptionId" = :subscription_id
          or "referenceId" = :id
            and coalesce("stripeSubscriptionId", '') = coalesce(:subscription_id, '')
            and ("stripeSubscriptionId" is not null or "status" in ('active', 'trialing')))
