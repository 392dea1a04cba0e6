// What the user's app stores about one account.

/** A cell that PaidUp cannot interpret. `role` is `plan`, `quantity`, `period_end`, `addons` or `used_FEATURE`. */
export type UnreadableCell = {
  role: string;
  column: string;
  value: string;
  why: string;
  /** Set if the row names a paid plan beside a status such as `canceled`. */
  ended?: true;
};

/** An absent field is not checked: the app has no such column, or the cell is empty or unreadable. */
export type AppFields = {
  quantity?: number;
  periodEnd?: number;
  /** Set if the app stores a date with no time. `periodEnd` is then the start of that day in UTC. */
  periodEndIsDate?: true;
  /** Set if that date was given as a midnight, so that the column may hold a time after all. */
  periodEndHasTime?: true;
  /** The add-ons' keys, sorted. */
  addons?: string[];
  /** How much of each limit is in use. */
  used?: Record<string, number>;
  /** Why the access is intended. */
  exempt?: string;
  /** The plan that an ended subscription's row names. The row's `value` is then null, since it gives no plan. */
  endedValue?: string;
  unreadable?: UnreadableCell[];
};

export type AppRow = {
  id: string;
  email: string | null;
  customer: string | null;
  /** The plan as the app stores it. */
  value: string | null;
  /** A plan key. Null if the app only records that the user has paid, or if the plan is unreadable. */
  plan: string | null;
  fields: AppFields;
};

/** Nothing is known about the access that such a row gives. */
export const hasUnreadablePlan = ({ fields }: Pick<AppRow, "fields">) =>
  fields.unreadable?.some(({ role }) => role === "plan") ?? false;
