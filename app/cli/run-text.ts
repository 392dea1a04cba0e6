// Formats a run's progress and result for the terminal.
import type { Finding } from "~/billing/findings/findings";
import {
  type CatalogImpact,
  catalogMustWait,
  describeHeldCatalog,
  listLimitChanges,
  noteOrphanedOverrides,
} from "~/model/access-change";
import { formatCount } from "~/model/text";
import type { Run, RunChange } from "~/reconcile/runs/runs";

const MAX_LISTED = 50;

function describeReadCounts({ report: { lists } }: Run): string {
  const count = (list: keyof typeof lists, noun: string) => formatCount(lists[list]?.read ?? 0, noun);
  return `${count("customers", "customer")}, ${count("subscriptions", "subscription")}, ${count("invoices", "invoice")}`;
}

export function describeRunProgress(run: Run): string {
  const { phase, events, compared } = run.report;
  switch (phase) {
    case "waiting":
      return run.startedAt === null
        ? "Waiting for another run to finish…"
        : "Asking Stripe whose key this is…";
    case "catching_up":
      if (run.report.app && events.read === 0)
        return `Reading the app: ${formatCount(run.report.app.rows, "row")}…`;
      return `Catching up: ${formatCount(events.read, "event")} read…`;
    case "reading":
      return `Reading Stripe: ${describeReadCounts(run)}…`;
    default:
      return `Comparing: ${formatCount(compared, "account")}…`;
  }
}

export function describeRunResult(
  run: Run,
  changes: RunChange[],
  findings: Finding[],
  watchesApp: boolean,
): string[] {
  const { isImport, requests, events, catalogImpact, openFindings } = run.report;
  const dryRun = run.kind === "dry_run";
  const lines = [
    `${isImport && !dryRun ? "Imported" : "Read"} ${describeReadCounts(run)} in ${formatCount(requests, "request")}.`,
  ];
  if (events.recovered > 0)
    lines.push(`Recovered ${formatCount(events.recovered, "event")} that never arrived.`);
  if (run.report.app) lines.push(`Compared ${formatCount(run.report.app.rows, "row")} of the app.`);
  if (catalogImpact) lines.push(describeImpact(catalogImpact));

  for (const heading of Object.values(HEADINGS))
    lines.push(
      ...formatSection(
        heading,
        changes.filter((change) => headingOf(change) === heading).map(describeChange),
      ),
    );

  if (dryRun)
    return [
      ...lines,
      "",
      `Nothing was changed. ${catalogImpact && catalogMustWait(catalogImpact) ? "Once that change is released, a" : "A"} real run would find ${formatCount(openFindings, "problem")}${watchesApp ? ", apart from any in your app, which a dry run does not read" : ""}.`,
    ];
  return [
    ...lines,
    ...(findings.length > 0
      ? formatSection("Open findings", findings.map(describeFinding))
      : ["No findings are open."]),
  ];
}

const HEADINGS = {
  gain: "Gave access",
  loss: "Removed access",
  none: "Corrected credits or details",
  held: "Held until an admin releases this run in the dashboard",
  left: "Left as they are, because of reconcile.repair",
  preview: "Would change",
};

const headingOf = ({ outcome, direction }: RunChange) =>
  HEADINGS[outcome === "applied" ? direction : outcome];

function formatSection(heading: string, rows: string[]): string[] {
  if (rows.length === 0) return [];
  const more =
    rows.length > MAX_LISTED ? [`  … and ${rows.length - MAX_LISTED} more; --json lists them all.`] : [];
  return ["", `${heading} (${rows.length}):`, ...rows.slice(0, MAX_LISTED).map((row) => `  ${row}`), ...more];
}

function describeImpact(impact: CatalogImpact): string {
  const { gaining, losing } = impact;
  const effect = `The change to the plans gives more to ${formatCount(gaining, "account")} and less to ${losing}.${noteOrphanedOverrides(impact)}`;
  if (!catalogMustWait(impact)) return effect;
  const reason = impact.wasReplaced || impact.wasSaved ? ` ${describeHeldCatalog(impact)}.` : "";
  return `${effect}${reason} It would be held for an admin's review.`;
}

function describeChange({ account, before, after, direction, credits }: RunChange): string {
  const featureChange = { gain: "gains features", loss: "loses features", none: "" }[direction];
  const limits = listLimitChanges(before, after).map(({ feature, from, to }) => `${feature} ${from} → ${to}`);
  const detail = limits.length > 0 ? ` (${limits.join(", ")})` : "";
  const access =
    before.plan === after.plan
      ? `${after.plan} ${featureChange}${detail}`.trim()
      : `${before.plan} → ${after.plan}`;
  return `${account}: ${access}${credits === 0 ? "" : `, ${credits > 0 ? "+" : ""}${credits} credits`}`;
}

function describeFinding({ kind, account, email, payer, message }: Finding): string {
  return `${kind.padEnd(15)} ${account ?? email ?? payer}: ${message}`;
}
