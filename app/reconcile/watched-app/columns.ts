// Which of a table's columns say what, from their headings and, where there are any, their values.
import { nearest } from "~/platform/config/issues";
import { Refusal } from "~/model/refusal";
import { isNothing } from "./plan-values";

export const ROLES = ["id", "email", "customer", "plan", "paid", "status"] as const;
export type Role = (typeof ROLES)[number];

/** A `plan` column names the plan. A `paid` or `status` column only says whether there is one. */
export const ACCESS_KINDS = ["plan", "paid", "status"] as const;
export type AccessKind = (typeof ACCESS_KINDS)[number];

/** Each role's place among the columns. */
export type Columns = Partial<Record<Role, number>>;

/** Headings that the user named, by role. */
export type Chosen = Partial<Record<Role, string>>;

/** For each role, the headings that mean it, likeliest first. They are matched without case or punctuation. */
const HEADINGS: Record<Role, RegExp[]> = {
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
  customer: [/stripe.*cus/, /^stripe(id)?$/, /^customer(id)?$/],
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

/** What a role's values look like, where that is unmistakable. */
const VALUES: Partial<Record<Role, RegExp>> = { email: /^[^\s@]+@[^\s@]+$/, customer: /^cus_\S+$/ };

export const plainHeading = (heading: string) =>
  heading
    .normalize("NFKD")
    .toLowerCase()
    .replace(/\(.*\)/, "")
    .replace(/[^\p{L}\p{N}]/gu, "");

export type Hints = {
  chosen?: Chosen;
  /** The first rows. With them, a column is also known by what it holds. */
  sample?: string[][];
  namesPaidPlan?(cell: string): boolean;
};

/** It refuses to choose between two columns that fit a role equally well. */
export function chooseColumns(
  headings: string[],
  { chosen = {}, sample, namesPaidPlan }: Hints = {},
): Columns {
  const plain = headings.map(plainHeading);
  const columns: Columns = {};
  for (const role of ROLES) {
    const name = chosen[role];
    if (name !== undefined) columns[role] = indexOfChosen(name, headings);
  }

  // Once the user names one access column, no other is guessed beside it.
  const accessIsChosen = ACCESS_KINDS.some((kind) => chosen[kind] !== undefined);
  const open = ROLES.filter(
    (role) => chosen[role] === undefined && !(accessIsChosen && ACCESS_KINDS.some((kind) => kind === role)),
  );
  const valuesAt = (index: number) =>
    (sample ?? []).map((row) => row[index]?.trim() ?? "").filter((cell) => !isNothing(cell));
  const share = (index: number, fits: (cell: string) => boolean) =>
    valuesAt(index).filter(fits).length / valuesAt(index).length;

  for (const role of open) {
    const free = headings.map((_, index) => index).filter((index) => !Object.values(columns).includes(index));
    const pattern = VALUES[role];
    // "Customer" may hold names, and "email_verified" flags. But "stripe_customer_id" is what it says, and a wrong value in it is reported.
    const contradicted = (index: number) =>
      pattern && !/stripe.*cus/.test(plain[index] ?? "") && share(index, (cell) => pattern.test(cell)) === 0;
    const byHeading = HEADINGS[role].map((heading) =>
      free.filter((index) => heading.test(plain[index] ?? "") && !contradicted(index)),
    );
    const byValues = free.filter((index) =>
      pattern
        ? share(index, (cell) => pattern.test(cell)) > 0.5
        : role === "plan" && namesPaidPlan && share(index, namesPaidPlan) > 0 && !isOtherRole(plain[index]),
    );
    const [first, second] = [...byHeading, byValues].find((fitting) => fitting.length > 0) ?? [];
    if (first !== undefined && second !== undefined && !holdsTheSame(sample, first, second)) {
      throw ambiguous(role, headings, first, second);
    }
    // In an export of a subscriptions or profiles table, `id` is that table's own.
    const rival =
      role === "id" && first !== undefined && sample
        ? free.find(
            (index) =>
              index !== first &&
              /^(user|account)id$/.test(plain[index] ?? "") &&
              !holdsTheSame(sample, first, index),
          )
        : undefined;
    if (first !== undefined && rival !== undefined) throw ambiguous(role, headings, first, rival);
    if (first !== undefined) columns[role] = first;
  }
  return columns;
}

function ambiguous(role: Role, headings: string[], first: number, second: number): Refusal {
  const both = `"${headings[first]}" (column ${first + 1}) and "${headings[second]}" (column ${second + 1})`;
  return new Refusal(
    "invalid",
    `Both ${both} could be the ${role} column. Name one with --${role}-column.`,
    role,
  );
}

const isOtherRole = (heading = "") =>
  [...HEADINGS.paid, ...HEADINGS.status].some((pattern) => pattern.test(heading)) ||
  /name|note|comment|role|coupon|promo|code|tag|prev|old|last|former|pending|next|trial|new|requested/.test(
    heading,
  );

const holdsTheSame = (sample: string[][] | undefined, a: number, b: number) =>
  sample !== undefined && sample.length > 0 && sample.every((row) => row[a] === row[b]);

/** By heading, or by number for a heading that stands twice. */
function indexOfChosen(name: string, headings: string[]): number {
  const exact = headings.findIndex((heading) => heading.trim() === name.trim());
  const index = exact >= 0 ? exact : headings.map(plainHeading).indexOf(plainHeading(name) || "\0");
  if (index >= 0) return index;
  if (/^[1-9]\d*$/.test(name) && Number(name) <= headings.length) return Number(name) - 1;
  throw new Refusal("invalid", `There is no column "${name}"; did you mean "${nearest(name, headings)}"?`);
}

/** The column that says the most about access. */
export function accessColumn(columns: Columns, headings: string[]): { index: number; kind: AccessKind } {
  for (const kind of ACCESS_KINDS) {
    const index = columns[kind];
    if (index !== undefined) return { index, kind };
  }
  throw new Refusal(
    "invalid",
    `No column says which plan a user has, or whether they paid. The columns are: ${headings.slice(0, 40).join(", ")}.`,
    "plan",
  );
}
