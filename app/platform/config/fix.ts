// The parameters of `app.fix`, and the validation of its statements.
import { type ConfigIssue, findClosestName } from "./issues";
import { hasSeveralStatements, withPlaceholders } from "./sql";

/** What a fix can correct in the app's row. */
export const FIX_FIELDS = ["plan", "quantity", "period_end", "addons"] as const;
export type FixField = (typeof FIX_FIELDS)[number];

/** Each parameter, with the field that it writes. A `key` can name the row. */
const PARAMETER_ROLES = {
  id: "key",
  email: "key",
  stripe_customer_id: "key",
  subscription_id: "key",
  plan: "plan",
  paid: "plan",
  price_id: "plan",
  product_id: "plan",
  status: "plan",
  quantity: "quantity",
  period_end: "period_end",
  period_end_unix: "period_end",
  cancel_at: "other",
  addons: "addons",
  addons_json: "addons",
} as const satisfies Record<string, FixField | "key" | "other">;

export type FixParameterName = keyof typeof PARAMETER_ROLES;

export const isFixParameter = (name: string): name is FixParameterName =>
  Object.hasOwn(PARAMETER_ROLES, name);

export const FIX_PARAMETERS = Object.keys(PARAMETER_ROLES).filter(isFixParameter);

const namesIn = (statement: string) => withPlaceholders(statement, () => "?").names;

export function listUsedParameters(statements: string[]): FixParameterName[] {
  const names = statements.flatMap(namesIn);
  return FIX_PARAMETERS.filter((name) => names.includes(name));
}

export const listFieldsWrittenBy = (parameters: FixParameterName[]): FixField[] =>
  FIX_FIELDS.filter((field) => parameters.some((name) => PARAMETER_ROLES[name] === field));

export const nameStatement = (statements: unknown[], index: number) =>
  statements.length > 1 ? `statement ${index + 1} of app.fix` : "app.fix";

export function* validateFix(statements: string[]): Generator<ConfigIssue> {
  for (const [index, statement] of statements.entries()) {
    const path = statements.length > 1 ? ["app", "fix", index] : ["app", "fix"];
    const subject = nameStatement(statements, index);
    const names = namesIn(statement);
    const unknown = names.find((name) => !isFixParameter(name));
    if (unknown) {
      const closest = findClosestName(unknown, FIX_PARAMETERS);
      yield { path, message: `app.fix has no parameter :${unknown}; did you mean :${closest}?` };
    } else if (!names.some((name) => isFixParameter(name) && PARAMETER_ROLES[name] === "key")) {
      yield { path, message: `${subject} must use :id to name its row.` };
    }
    if (hasSeveralStatements(statement))
      yield { path, message: `${subject} holds several statements. Write them as a list, one in each item.` };
  }
  if (listFieldsWrittenBy(listUsedParameters(statements)).length === 0) {
    const message = "app.fix must use :plan or :paid, or write another field, such as :period_end.";
    yield { path: ["app", "fix"], message };
  }
}
