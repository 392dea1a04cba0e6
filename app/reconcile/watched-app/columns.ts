// Detects the role of each column in a table, from its headings and, if available, a sample of its values.
import { findClosestName } from "~/platform/config/issues";
import { AppError } from "~/platform/errors";
import { isCustomerAccountId } from "~/stripe/customer-ids";
import { ACCESS_KINDS, type AccessKind, isEmptyCell } from "./plan-values";

export const COLUMN_ROLES = ["id", "email", "customer", "plan", "paid", "status"] as const;
export type ColumnRole = (typeof COLUMN_ROLES)[number];

/** The optional columns besides `used_FEATURE`. A guess could raise false alarms, so only these names count. */
export const FIELD_ROLES = ["quantity", "period_end", "addons", "exempt"] as const;
export type FieldRole = (typeof FIELD_ROLES)[number];

/** The column index for each role. */
export type ColumnIndexes = Partial<Record<ColumnRole, number>>;

/** The headings that the user specified, by role. */
export type ChosenHeadings = Partial<Record<ColumnRole | FieldRole, string>>;

/** Heading patterns for each role, likeliest first. Matching ignores case and punctuation. */
const HEADINGS: Record<ColumnRole, RegExp[]> = {
  id: [
    /^id$/,
    /^(account|workspace|team|org|organi[sz]ation|tenant)(id|uuid|no|number)$/,
    /^(user|member)(id|uuid|no|number)$/,
    /^(uid|uuid|pk)$/,
  ],
  email: [
    /^e?mail(address|adresse)?$/,
    /^(user|account|primary|login|owner)s?e?mail(address)?$/,
    /email|courriel|correo/,
  ],
  customer: [/stripe.*cus/, /^stripe(id)?$/, /^customer(id)?$/, /^customeraccount(id)?$/],
  plan: [
    /^(plan|tier)$/,
    /^(current|user|account|billing|subscription|pricing)?(plan|tier|package)(name|key|type|slug|level)?$/,
    /^(subscription|membership)(name|type|level)?$|^(?!prev|old|last|former|pending|next|trial|new|requested).*plan$/,
    /(plan|price)id$|^product(name)?$/,
  ],
  paid: [
    /^(is|has)?(paid|paying)(user|customer|account|member|subscriber)?$/,
    /^(is|has)?(pro|premium|subscribed|subscriber)$|^has(access|subscription)$|^(subscriptionactive|activesubscription)$/,
  ],
  status: [/(subscription|billing|stripe|payment|plan|membership|sub)(status|state)$/, /^status$/],
};

/** The headings of common products' exports. A query names its own columns, so it needs none of these. */
const EXPORT_HEADINGS: Partial<Record<ColumnRole, RegExp[]>> = {
  id: [/^(local|reference|billable)id$/],
  customer: [/^paymentprocessoruserid$/],
  plan: [/^(tiers|plans|products)$|striperole$/, /^(stripe)?price$|lookupkey$/],
};

/** Value patterns, for the roles whose values are unmistakable. */
const VALUE_PATTERNS: Partial<Record<ColumnRole, RegExp>> = {
  email: /^[^\s@]+@[^\s@]+$|^\[.*@|^[^\s@]+@[^\s@]+[,;|] /,
  customer: /^cus_\S+$/,
};

export const normalizeHeading = (heading: string) =>
  heading
    .normalize("NFKD")
    .toLowerCase()
    .replace(/\(.*\)/, "")
    .replace(/[^\p{L}\p{N}]/gu, "");

const isFieldHeading = (heading: string) =>
  /^used[_ ]/i.test(heading) ||
  FIELD_ROLES.some((role) => normalizeHeading(role) === normalizeHeading(heading));

/** A field of JSON, such as `public_metadata.tier`, is known by the name inside its container. */
export const withoutContainer = (heading: string) =>
  heading.replace(/^[^.]*(meta_?data|meta|claims|attributes|data|properties|settings|profile|fields)\./i, "");

const patternsOf = (role: ColumnRole, isExport: boolean) =>
  isExport ? [...HEADINGS[role], ...(EXPORT_HEADINGS[role] ?? [])] : HEADINGS[role];

export const isKnownHeading = (heading: string) =>
  COLUMN_ROLES.some((role) =>
    patternsOf(role, true).some((pattern) => pattern.test(normalizeHeading(heading))),
  );

type ColumnHints = {
  chosen?: ChosenHeadings;
  /** The roles that are not guessed, and the columns that get no role by guess. */
  skip?: readonly ColumnRole[];
  reserved?: number[];
  /** Some of the rows. They allow a column to be recognised by its values too. */
  sample?: string[][];
  namesPaidPlan?(cell: string): boolean;
  /** Called in place of throwing. The role then goes to the first of the columns. */
  onAmbiguous?(role: ColumnRole, indexes: number[]): void;
};

/** Throws if two columns fit a role equally well. */
export function chooseColumns(headings: string[], hints: ColumnHints = {}): ColumnIndexes {
  const { chosen = {}, skip = [], reserved = [], sample, onAmbiguous } = hints;
  const columns: ColumnIndexes = {};
  for (const role of COLUMN_ROLES) {
    const name = chosen[role];
    if (name !== undefined) columns[role] = indexOfChosen(name, headings);
  }

  for (const role of COLUMN_ROLES.filter((role) => chosen[role] === undefined && !skip.includes(role))) {
    const taken = [...reserved, ...Object.values(columns)];
    const free = [...headings.keys()].filter(
      (index) => !taken.includes(index) && !isFieldHeading(headings[index] ?? ""),
    );
    const [first, ...others] = listBestFits(role, headings, free, hints);
    if (first === undefined) continue;
    columns[role] = first;
    const rivals = others.filter((other) => !hasSameValues(sample, first, other));
    if (rivals[0] === undefined) continue;
    if (!onAmbiguous) throw ambiguousColumnError(role, headings, first, rivals[0]);
    onAmbiguous(role, [first, ...rivals]);
  }
  return columns;
}

function listBestFits(
  role: ColumnRole,
  headings: string[],
  free: number[],
  { sample, namesPaidPlan }: ColumnHints,
): number[] {
  const plain = headings.map(normalizeHeading);
  const valuesAt = (index: number) =>
    (sample ?? []).map((row) => row[index]?.trim() ?? "").filter((cell) => !isEmptyCell(cell));
  const share = (index: number, fits: (cell: string) => boolean) =>
    valuesAt(index).filter(fits).length / valuesAt(index).length;

  const pattern = VALUE_PATTERNS[role];
  // Values can rule out a heading: "Customer" may hold names, and "email_verified" flags. But
  // "stripe_customer_id" is always trusted, and a wrong value in it is reported.
  const contradicted = (index: number) =>
    pattern
      ? !/stripe.*cus/.test(plain[index] ?? "") &&
        share(index, (cell) => pattern.test(cell) || isAccountUnderCustomerHeading(cell, plain[index])) === 0
      : share(index, (cell) => cell.startsWith('{"')) > 0;
  const patterns = patternsOf(role, sample !== undefined);
  const byHeading = patterns.flatMap((heading) => {
    const fitting = (nameOf: (index: number) => string) =>
      free.filter((index) => heading.test(nameOf(index)) && !contradicted(index));
    const inner = (index: number) => normalizeHeading(withoutContainer(headings[index] ?? ""));
    return [fitting((index) => plain[index] ?? ""), sample && role !== "id" ? fitting(inner) : []];
  });
  const byValues = free.filter((index) =>
    pattern
      ? share(index, (cell) => pattern.test(cell) && !/^\{"/.test(cell)) > 0.5 && !isConstant(valuesAt(index))
      : role === "plan" && namesPaidPlan && share(index, namesPaidPlan) > 0 && !isOtherRole(plain[index]),
  );
  const best = [...byHeading, byValues].find((fitting) => fitting.length > 0) ?? [];
  const filled = best.filter((index) => valuesAt(index).length > 0);
  return filled.length > 0 ? filled : best;
}

/** One address on every row is that of whoever created the rows. */
const isConstant = (values: string[]) => values.length > 2 && new Set(values).size === 1;

function ambiguousColumnError(role: ColumnRole, headings: string[], first: number, second: number): AppError {
  const both = `"${headings[first]}" (column ${first + 1}) and "${headings[second]}" (column ${second + 1})`;
  return new AppError(
    "invalid",
    `Both ${both} could be the ${role} column. Name one with --${role}-column.`,
    role,
  );
}

/** Under any other heading, an `acct_…` is more likely a connected account than a payer. */
const isAccountUnderCustomerHeading = (cell: string, heading = "") =>
  heading.startsWith("customer") && isCustomerAccountId(cell);

const isOtherRole = (heading = "") =>
  [...HEADINGS.paid, ...HEADINGS.status].some((pattern) => pattern.test(heading)) ||
  /name|note|comment|role|coupon|promo|code|tag|prev|old|last|former|pending|next|trial|new|requested/.test(
    heading,
  );

const hasSameValues = (sample: string[][] | undefined, a: number, b: number) =>
  sample !== undefined && sample.length > 0 && sample.every((row) => row[a] === row[b]);

/** Finds a column by heading, or by number for a heading that appears twice. */
export function indexOfChosen(name: string, headings: string[]): number {
  const exact = headings.findIndex((heading) => heading.trim() === name.trim());
  const index = exact >= 0 ? exact : headings.map(normalizeHeading).indexOf(normalizeHeading(name) || "\0");
  if (index >= 0) return index;
  if (/^[1-9]\d*$/.test(name) && Number(name) <= headings.length) return Number(name) - 1;
  throw new AppError(
    "invalid",
    `There is no column "${name}"; did you mean "${findClosestName(name, headings)}"?`,
  );
}

/** Returns the most informative access column: `plan`, then `paid`, then `status`. */
export function chooseAccessColumn(
  columns: ColumnIndexes,
  headings: string[],
): { index: number; kind: AccessKind } {
  for (const kind of ACCESS_KINDS) {
    const index = columns[kind];
    if (index !== undefined) return { index, kind };
  }
  throw new AppError(
    "invalid",
    `No column says which plan a user has, or whether they paid. The columns are: ${headings.slice(0, 40).join(", ")}.`,
    "plan",
  );
}
