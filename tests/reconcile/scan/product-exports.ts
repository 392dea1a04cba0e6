// The same five people as each product exports them. The headings follow the products; the rows are made up.
import { stringify } from "csv-stringify/sync";

export const DRIFT = ["locked_out locked", "unpaid_access gone"];

/** One is right, one locked out, one gone, one back on a second subscription, and one never paid. */
export function seedPeople({ customers, subscriptions }) {
  const person = (name, number, price) => {
    const email = `${name}@example.com`;
    const customer = price ? customers.create({ email, metadata: { userId: `u_${name}` } }) : "";
    const subscription = price ? subscriptions.create(customer, price) : "";
    return { name, number, id: `u_${name}`, email, customer, subscription };
  };
  const [fine, locked, gone] = ["fine", "locked", "gone"].map((name, at) =>
    person(name, at + 1, "price_pro"),
  );
  const former = person("back", 4, "price_starter");
  for (const { subscription } of [gone, former]) subscriptions.cancel(subscription);
  const back = { ...former, subscription: subscriptions.create(former.customer, "price_pro") };
  return { fine, locked, gone, former, back, visitor: person("visitor", 5) };
}

const csv = (records) => stringify(records, { header: true, cast: { boolean: String } });

/** One entry for each user, with the plan that the app gives. */
const users = ({ fine, locked, gone, back, visitor }) =>
  [fine, locked, gone, back, visitor].map((user) => ({
    ...user,
    plan: [locked, visitor].includes(user) ? null : "pro",
  }));

/** One entry for each subscription that the app has stored. */
const history = ({ fine, locked, gone, former, back }) =>
  [
    [fine, "pro", "active"],
    [locked, "pro", "incomplete"],
    [gone, "pro", "active"],
    [former, "starter", "canceled"],
    [back, "pro", "active"],
  ].map(([user, plan, status], row) => ({ ...user, plan, status, row }));

const claimsOf = ({ name, plan }) =>
  name === "visitor" ? undefined : JSON.stringify({ admin: false, teams: ["a", "b", "c"], stripeRole: plan });

const firebaseCsv = (people, quote) =>
  users(people)
    .map((user) =>
      [
        user.id,
        user.email,
        true,
        ...Array(20).fill(""),
        1772355600000,
        "",
        "",
        false,
        quote(claimsOf(user) ?? ""),
        "\n",
      ].join(),
    )
    .join("");

export const PRODUCT_EXPORTS = {
  "ghost.csv": (people) =>
    csv(
      [
        ...users(people),
        { name: "friend", number: 6, plan: "pro" },
        { name: "gifted", number: 7, plan: "pro" },
      ].map(({ name, number, customer, plan }) => ({
        id: `6aa0000000000000000000a${number}`,
        email: `${name}@example.com`,
        name,
        note: "",
        subscribed_to_emails: true,
        complimentary_plan: name === "friend",
        stripe_customer_id: customer,
        created_at: "2026-03-01T09:00:00.000Z",
        deleted_at: "",
        labels: "early,team",
        tiers: plan && (name === "back" ? "Starter,Pro" : "Pro"),
        gift_id: name === "gifted" ? "6bb0000000000000000000b1" : "",
      })),
    ),
  "supabase-subscriptions.csv": (people) =>
    csv(
      history(people).map(({ subscription, id, status, plan }) => ({
        id: subscription,
        user_id: id,
        status,
        metadata: "{}",
        price_id: `price_${plan}`,
        quantity: 1,
        cancel_at_period_end: false,
        current_period_end: "2026-01-01 09:00:00+00",
        trial_end: "",
      })),
    ),
  "supabase-auth.csv": (people) =>
    csv(
      users(people).map(({ id, email, customer, plan }) => ({
        instance_id: "00000000-0000-0000-0000-000000000000",
        id,
        role: "authenticated",
        email,
        encrypted_password: "$2a$10$made-up",
        email_confirmed_at: "2026-03-01 09:00:00+00",
        email_change: "",
        raw_app_meta_data: JSON.stringify({
          provider: "email",
          providers: ["email"],
          ...(plan && { tier: plan }),
          stripe_customer_id: customer || undefined,
        }),
        raw_user_meta_data: JSON.stringify({ sub: id, email, email_verified: true }),
        deleted_at: "",
      })),
    ),
  "supabase-profiles.csv": (people) =>
    csv(
      users(people).map(({ number, id, email, plan }) => ({
        id: `p${number}`,
        user_id: id,
        email: `other-${email}`,
        subscribed: plan !== null,
        subscription_tier: plan,
      })),
    ),
  "firebase.json": (people) =>
    JSON.stringify({
      users: users(people).map((user) => ({
        localId: user.id,
        email: user.email,
        emailVerified: true,
        disabled: false,
        customAttributes: claimsOf(user),
        providerUserInfo: [{ providerId: "google.com", rawId: "1", email: user.email }],
      })),
    }),
  "firebase.csv": (people) => firebaseCsv(people, (claims) => claims && `"${claims.replaceAll('"', '""')}"`),
  "firebase-unquoted.csv": (people) => firebaseCsv(people, (claims) => claims),
  "clerk.csv": (people) =>
    csv(
      users(people).map(({ name, number, email, plan }) => ({
        id: `user_${number}`,
        username: name,
        primary_email_address: `${name}@work.example.com`,
        verified_email_addresses: `${name}@work.example.com|${email}`,
        unverified_email_addresses: "fine@example.com",
        totp_secret: "MADEUP",
        password_digest: "$2a$10$made-up",
        public_metadata: JSON.stringify(plan ? { plan } : {}),
      })),
    ),
  "clerk.json": (people) =>
    JSON.stringify(
      users(people).map(({ name, number, email, plan }) => ({
        id: `user_${number}`,
        external_id: null,
        primary_email_address_id: "idn_2",
        email_addresses: [
          { id: "idn_1", email_address: "shared@example.com", verification: { status: "verified" } },
          { id: "idn_2", email_address: email, verification: { status: "verified" } },
        ],
        username: name,
        banned: false,
        public_metadata: plan ? { subscription: { plan, status: "active" } } : {},
      })),
    ),
  "better-auth.csv": (people) =>
    csv(
      history(people).map(({ row, plan, id, customer, subscription, status }) => ({
        id: `s${row}`,
        plan,
        referenceId: id,
        stripeCustomerId: customer,
        stripeSubscriptionId: subscription,
        status,
        periodEnd: "2026-01-01T09:00:00.000Z",
        cancelAtPeriodEnd: false,
        seats: 1,
      })),
    ),
  "cashier.csv": (people) =>
    csv(
      history(people).map(({ row, name, number, subscription, status, plan }) => ({
        id: row + 11,
        user_id: number,
        type: "default",
        stripe_id: subscription,
        stripe_status: status,
        stripe_price: name === "fine" ? "NULL" : `price_${plan}`,
        quantity: name === "fine" ? "NULL" : 1,
        trial_ends_at: "NULL",
        ends_at: status === "canceled" ? "2026-01-01 09:00:00" : "NULL",
      })),
    ),
  "open-saas.csv": (people) =>
    csv(
      users(people).map(({ name, id, email, customer }) => ({
        id,
        email,
        username: email,
        isAdmin: false,
        paymentProcessorUserId: customer,
        lemonSqueezyCustomerPortalUrl: "",
        subscriptionStatus:
          { fine: "cancel_at_period_end", locked: "deleted", visitor: "" }[name] ?? "active",
        subscriptionPlan: customer && "pro",
        datePaid: "",
        credits: 3,
      })),
    ),
  "base44.csv": (people) =>
    csv(
      history(people).map(({ row, email, plan, status }) => ({
        user_email: email,
        plan,
        status,
        id: `69ea1cf542657ca6173fadc${row}`,
        created_date: "2026-03-01T09:00:00.000000",
        created_by_id: "service_1",
        created_by: "service@example.com",
        is_sample: false,
      })),
    ),
  "members-of-teams.csv": (people) =>
    csv(
      users(people).flatMap(({ name, number, id, email, customer, plan }) =>
        [email, `${name}-colleague@example.com`].map((address, place) => ({
          id: number * 10 + place,
          team_id: id,
          email: address,
          stripe_customer_id: customer,
          plan,
        })),
      ),
    ),
};
