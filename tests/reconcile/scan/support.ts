/** Creates payers in Stripe, and returns the rows of an export that has one of each kind of difference. */
export function seedDifferences({ customers, subscriptions, checkout }) {
  const payer = (name, price, fields = {}) => {
    const customer = customers.create({ email: `${name}@example.com`, ...fields });
    return { customer, subscription: subscriptions.create(customer, price) };
  };
  const [gone, back] = [payer("gone", "price_pro"), payer("back", "price_pro")];
  for (const { subscription } of [gone, back]) subscriptions.cancel(subscription);
  payer("back", "price_pro");
  payer("by-metadata", "price_team", { metadata: { user_id: "4" } });
  payer("stranger", "price_starter");
  checkout.buy("price_pass", { email: "guest@example.com" });
  return [
    ["1", "fine@example.com", payer("fine", "price_pro").customer, "pro"],
    ["2", "locked@example.com", payer("locked", "price_pro_y").customer, "free"],
    ["3", "gone@example.com", gone.customer, "pro"],
    ["4", "other@example.com", null, "starter"],
    ["5", "back@example.com", back.customer, "pro"],
    ["6", "GUEST@example.com", null, "pass"],
    ["<b>7</b>", "comped@example.com", null, "team"],
  ];
}
export const csvOf = (rows) =>
  `id,email,stripe_customer_id,plan\n${rows.map((row) => row.join()).join("\n")}\n`;
export const brief = (findings) =>
  findings.map(({ kind, account, monthly, matchedBy }) => [kind, account, monthly?.amount, matchedBy]);
export const FOUND = [
  ["locked_out", "2", 4000, "customer_id"],
  ["wrong_plan", "4", 19_900, "account_id"],
  ["unpaid_access", "<b>7</b>", 19_900, null],
  ["unpaid_access", "3", 4900, "customer_id"],
  ["unlinked_payer", null, 900, null],
];
