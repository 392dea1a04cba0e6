// Merges the rows that describe one account, as a SQL join or a table of subscriptions produces.
import { mergeRows } from "~/model/app/several-rows";
import { distinct } from "~/model/collections";
import { emailKey } from "~/model/links";
import { AppError } from "~/platform/errors";
import { isGroupIdHeading } from "./layout/account-id";
import type { Layout } from "./layout/roles";
import type { ExportReadOptions } from "./options";
import { meaningOfStatus } from "./statuses";
import type { UserRow } from "./user-row";

export class UserList {
  /** Set once an account has both an ended row and another. */
  hasHistory = false;
  private readonly users = new Map<string, UserRow>();
  private readonly ended = new Set<string>();
  private conflict: AppError | undefined;

  constructor(
    private readonly layout: Layout,
    private readonly options: ExportReadOptions,
  ) {}

  add(row: UserRow, status: string): void {
    const key =
      row.id === null
        ? `who ${emailKey(row.email) ?? row.customers[0] ?? row.subscriptions?.[0]}`
        : `id ${row.id}`;
    const earlier = this.users.get(key);
    const hasEnded = status !== "" && meaningOfStatus(status) === "no_access";
    if (earlier && hasEnded !== this.ended.has(key)) this.hasHistory = true;
    if (hasEnded) this.ended.add(key);
    this.users.set(key, earlier ? this.merge(earlier, row) : row);
  }

  /** A conflict is thrown only now, because an answer to a question may remove it. */
  list(): UserRow[] {
    if (this.conflict) throw this.conflict;
    return [...this.users.values()];
  }

  private merge(earlier: UserRow, row: UserRow): UserRow {
    const differs = this.findDifference(earlier, row);
    if (differs) {
      const both = `Rows ${earlier.number} and ${row.number} are both ${row.id ?? row.email ?? row.customers[0]}`;
      this.conflict ??= new AppError(
        "invalid",
        `${both}, with different ${differs}. Keep the one that is right.`,
      );
    }
    const { catalog, now } = this.options;
    const email = earlier.email ?? row.email;
    const merged = mergeRows({ ...earlier, email }, { ...row, email: row.email ?? email }, catalog, now);
    const union = (lists: (string[] | undefined)[]) => distinct(lists.flat());
    const otherEmails = union([earlier.otherEmails, row.otherEmails, distinct([row.email])]).filter(
      (other) => emailKey(other) !== emailKey(email),
    );
    const subscriptions = union([earlier.subscriptions, row.subscriptions]);
    return {
      ...merged,
      email,
      customers: union([earlier.customers, row.customers]),
      ...(otherEmails.length > 0 && { otherEmails }),
      ...(subscriptions.length > 0 && { subscriptions }),
      // A row that is not judged may give more than the best of the others.
      ...((earlier.unjudged ?? row.unjudged) && { unjudged: earlier.unjudged ?? row.unjudged }),
    };
  }

  private findDifference(earlier: UserRow, row: UserRow): "plans" | "emails" | null {
    const { columns, fields, table } = this.layout;
    // Only a status or an end can tell a user's old rows from a row that is wrong.
    const mayHaveHistory = columns.status !== undefined || fields.some(({ role }) => role === "period_end");
    if (earlier.plan !== row.plan && !mayHaveHistory) return "plans";
    if (!row.email || !earlier.email || emailKey(row.email) === emailKey(earlier.email)) return null;
    const areMembers =
      this.layout.statusDecides ||
      isGroupIdHeading(table.headings[columns.id ?? -1] ?? "") ||
      row.customers.some((customer) => earlier.customers.includes(customer));
    return areMembers ? null : "emails";
  }
}
