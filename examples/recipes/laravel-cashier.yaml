# The section that `paidup init --app` drafts on MySQL, for two plans, Hobby and Pro.
# docs/reference/recipes.md describes it under "Laravel Cashier".
app:
  database: ${APP_DATABASE_URL}
  query: |-
    select a.`id` as id,
      a.`email` as email,
      a.`stripe_id` as stripe_customer_id,
      coalesce(s.`stripe_price`, i.`stripe_price`) as plan
    from `users` a
    left join `subscriptions` s on s.`user_id` = a.`id`
      and (s.`trial_ends_at` > utc_timestamp() or s.`ends_at` > utc_timestamp()
        or s.`ends_at` is null and not s.`stripe_status` in ('incomplete', 'incomplete_expired', 'past_due', 'unpaid'))
      and not exists (select 1 from `subscriptions` n
        where n.`user_id` = s.`user_id` and n.`type` = s.`type` and (n.`created_at`, n.`id`) > (s.`created_at`, s.`id`))
    left join `subscription_items` i on i.`subscription_id` = s.`id` and s.`stripe_price` is null
  fix:
    - |-
      update `subscriptions`
      set `stripe_price` = case when :paid then case when `stripe_price` is not null then coalesce(:price_id, :plan) end else `stripe_price` end,
        `stripe_status` = case when :status in ('trialing', 'unpaid', 'paused', 'incomplete', 'incomplete_expired') then :status
          when :paid then 'active' else 'canceled' end,
        `ends_at` = case when :paid then :cancel_at else case when `ends_at` < utc_timestamp() then `ends_at` else utc_timestamp() end end,
        `trial_ends_at` = case when :paid then `trial_ends_at` else case when `trial_ends_at` < utc_timestamp() then `trial_ends_at` end end
      where `user_id` = :id
        and `stripe_id` = :subscription_id
    - |-
      update `subscriptions`
      set `stripe_status` = 'canceled',
        `ends_at` = case when `ends_at` < utc_timestamp() then `ends_at` else utc_timestamp() end,
        `trial_ends_at` = case when `trial_ends_at` < utc_timestamp() then `trial_ends_at` end
      where `user_id` = :id
        and (`trial_ends_at` > utc_timestamp() or `ends_at` > utc_timestamp()
          or `ends_at` is null and not `stripe_status` in ('incomplete', 'incomplete_expired', 'past_due', 'unpaid'))
        and `stripe_id` <> coalesce(:subscription_id, '')
        and (not :paid or case `stripe_price` when 'price_hobby' then 1 when 'price_pro' then 2 end
          > case coalesce(:price_id, :plan) when 'price_hobby' then 1 when 'price_pro' then 2 end)
    - |-
      insert into `subscriptions` (`user_id`, `stripe_id`, `stripe_price`, `stripe_status`, `ends_at`, `type`, `created_at`,
        `updated_at`, `quantity`)
      select :id, :subscription_id, coalesce(:price_id, :plan),
        case when :status in ('trialing') then :status else 'active' end, :cancel_at, 'default',
        utc_timestamp(), utc_timestamp(), coalesce(:quantity, 1) from dual
      where :paid and :subscription_id is not null
        and not exists (select 1 from `subscriptions` where `stripe_id` = :subscription_id)
    - |-
      update `subscription_items`
      set `stripe_price` = :price_id, `stripe_product` = coalesce(:product_id, `stripe_product`)
      where :paid and :price_id is not null and `subscription_id` in (select `id` from `subscriptions`
        where `user_id` = :id and `stripe_id` = :subscription_id and `stripe_price` = :price_id)
