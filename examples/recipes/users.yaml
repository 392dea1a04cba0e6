# The section that `paidup init --app` drafts on PostgreSQL, for two plans, Hobby and Pro.
# docs/reference/recipes.md describes it under "A users table".
app:
  database: ${APP_DATABASE_URL}
  query: |-
    select a."id" as id,
      a."email" as email,
      a."stripe_customer_id" as stripe_customer_id,
      a."plan" as plan
    from "users" a
  fix: |-
    update "users"
    set "plan" = case when :paid then :plan else 'free' end
    where "id" = :id
