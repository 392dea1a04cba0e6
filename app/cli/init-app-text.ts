// Formats what `init --app` found for the terminal.
import { formatCount } from "~/model/text";
import type { AppDraft } from "~/reconcile/draft-app/draft";
import type { AppPreview } from "~/reconcile/draft-app/preview";

const MAX_VALUES_LISTED = 10;

function toTable(rows: string[][]): string[] {
  const widthOf = (index: number) => Math.max(...rows.map((row) => row[index]?.length ?? 0));
  return rows.map((row) => `  ${row.map((cell, index) => cell.padEnd(widthOf(index))).join("  ")}`.trimEnd());
}

const toCounts = (rows: [string, number][]) => {
  const width = Math.max(...rows.map(([, count]) => count.toLocaleString("en-US").length));
  return toTable(rows.map(([name, count]) => [name, count.toLocaleString("en-US").padStart(width)]));
};

export function describeAppDraft(draft: AppDraft, preview: AppPreview): string[] {
  const { layout, tables, granting, planValues } = draft;
  const words = Object.entries(planValues).map(([word, plan]) => `"${word}" as ${plan}`);
  return [
    `Layout: ${layout}.`,
    ...toTable(tables.map(({ name, columns }) => [name, columns.join(", ")])),
    ...(granting ? [`These statuses give access: ${granting.join(", ")}.`] : []),
    ...(words.length > 0 ? [`Words for the plans: ${words.join(", ")}.`] : []),
    "",
    ...describeRows(preview),
  ];
}

function describeRows({ accounts, withCustomer, exempt, plans, unreadable, samples }: AppPreview): string[] {
  if (accounts === 0)
    return [
      "The query returns no account. A run refuses an app with no rows, so check that this is the right database.",
    ];
  const exempted = exempt > 0 ? `, and ${exempt.toLocaleString("en-US")} exempt` : "";
  const lines = [
    `The query returns ${formatCount(accounts, "account")}: ${withCustomer.toLocaleString("en-US")} with a Stripe customer${exempted}.`,
    ...toCounts(plans.map(({ name, count }) => [name, count])),
  ];
  if (unreadable.length > 0) {
    const more = unreadable.length - MAX_VALUES_LISTED;
    lines.push(
      "",
      "These values are no plan. Their rows are reported as unreadable until app.planValues or a plan's prices list them:",
      ...toCounts(
        unreadable.slice(0, MAX_VALUES_LISTED).map(({ value, count }) => [JSON.stringify(value), count]),
      ),
      ...(more > 0 ? [`  and ${more} more`] : []),
    );
  }
  const rows = samples.map(({ row, plan }) => [row.id, row.email ?? "-", row.customer ?? "-", plan]);
  return [...lines, "", "Sample rows:", ...toTable([["id", "email", "customer", "plan"], ...rows])];
}
