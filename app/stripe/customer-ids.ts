// With Accounts v2, a customer also has an account id, which is the only one that the user's app may know.

export const isCustomerId = (id: string) => /^cus_\S+$/.test(id);
export const isCustomerAccountId = (id: string) => /^acct_\w+$/.test(id);

/** The request parameter that names this payer. */
export const customerParam = (payer: string) =>
  isCustomerAccountId(payer) ? { customer_account: payer } : { customer: payer };
