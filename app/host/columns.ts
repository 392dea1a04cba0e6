// Which of a table's columns say what, from their headings.
import { Refusal } from "~/model/refusal";

/** A `plan` column names the plan. A `paid` or `status` column only says whether there is one. */
export type AccessKind = "plan" | "paid" | "status";

export type Columns = {
  id: number | null;
  email: number | null;
  customer: number | null;
  access: { index: number; kind: AccessKind };
};

/** For each role, the headings that mean it, likeliest first. They are compared without case or punctuation. */
const HEADINGS = {
  id: ["id", "accountid", "userid", "uid", "uuid", "workspaceid", "teamid", "orgid", "organizationid"],
  email: ["email", "emailaddress", "useremail", "billingemail", "mail"],
  customer: ["stripecustomerid", "stripecustomer", "stripeid", "customerid", "customer"],
  plan: ["plan", "planname", "plankey", "planid", "tier", "subscriptionplan", "subscriptiontier"],
  paid: ["paid", "ispaid", "haspaid", "hasaccess", "ispro", "ispremium", "subscribed", "issubscribed"],
  status: ["subscriptionstatus", "billingstatus", "stripestatus", "status"],
};

export const plainHeading = (heading: string) => heading.toLowerCase().replace(/[^\p{L}\p{N}]/gu, "");

export function chooseColumns(headings: string[]): Columns {
  const plain = headings.map(plainHeading);
  const find = (role: keyof typeof HEADINGS) =>
    HEADINGS[role].map((heading) => plain.indexOf(heading)).find((index) => index >= 0) ?? null;

  for (const kind of ["plan", "paid", "status"] as const) {
    const index = find(kind);
    if (index !== null)
      return { id: find("id"), email: find("email"), customer: find("customer"), access: { index, kind } };
  }
  throw new Refusal(
    "invalid",
    `No column says which plan a user has, or whether they paid. The columns are: ${headings.join(", ")}.`,
  );
}
