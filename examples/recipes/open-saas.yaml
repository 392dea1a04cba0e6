# The section that `paidup init --app` drafts on PostgreSQL, for two plans, Hobby and Pro.
# docs/reference/recipes.md describes it under "Open SaaS".
app:
  database: ${APP_DATABASE_URL}
  query: |-
    select a."id" as id,
      a."email" as email,
      a."paymentProcessorUserId" as stripe_customer_id,
      case when a."subscriptionStatus" in ('active', 'cancel_at_period_end') then a."subscriptionPlan" end as plan
    from "User" a
  fix: |-
    update "User"
    set "subscriptionPlan" = case when :paid then :plan else "subscriptionPlan" end,
      "subscriptionStatus" = case when :paid and "subscriptionStatus" in ('cancel_at_period_end') then "subscriptionStatus"
        when :paid then 'active' else 'deleted' end
    where "id" = :id
