// The intents that request and cancel fixes. Each reports what became of the fix, and not what was asked for.
import { canSubmitIntent, type StaffRole } from "~/admin/staff/roles";
import { loadEntitlement } from "~/billing/entitlements/entitlements";
import { type Finding, getFinding } from "~/billing/findings/findings";
import type { ShownFinding } from "~/billing/findings/shown";
import { loadLinks } from "~/billing/links/links";
import { accountsOf } from "~/model/links";
import { formatCount } from "~/model/text";
import { AppError } from "~/platform/errors";
import type { Services } from "~/platform/services";
import {
  cancelFix,
  type FixRequester,
  MAX_FIXES_AT_ONCE,
  requestFix,
  requestFixes,
} from "~/reconcile/fix/fix";
import { describeOutcomes, type FindingOutcome, outcomeOfFix } from "~/reconcile/fix/outcomes";
import { describeFix } from "~/ui/findings/fix-text";
import { reportAccount } from "./accounts.server";
import { type Intent, waitForWorker } from "./action.server";
import { parseAccountToLink } from "./links.server";

const toRequester = (actor: string, role: StaffRole): FixRequester => ({
  actor,
  linksAs: canSubmitIntent(role, "link") ? "staff" : null,
});

/** Reads what `encodeShown` wrote. */
export function parseShownFindings(text = ""): ShownFinding[] {
  const shownById = new Map(
    text.split(" ").flatMap((entry) => {
      const [id, shown = ""] = entry.split(":");
      return id ? [[id, shown] as const] : [];
    }),
  );
  if (shownById.size === 0 || shownById.size > MAX_FIXES_AT_ONCE)
    throw new AppError("invalid", `Select from 1 to ${MAX_FIXES_AT_ONCE} findings.`);
  return [...shownById].map(([id, shown]) => ({ id, shown }));
}

/** The toast is green only if every finding is done. */
export const reportOutcomes = (verb: string, outcomes: FindingOutcome[]) => ({
  message: describeOutcomes(verb, outcomes),
  tone: outcomes.every((outcome) => outcome === "done") ? undefined : ("warn" as const),
});

export function waitForFixes({ db }: Services, ids: string[]): Promise<Finding[]> {
  return waitForWorker(
    () => Promise.all(ids.map((id) => getFinding(db.read, id))),
    (all) => all.every(({ fix }) => fix?.state !== "pending"),
  );
}

const fix: Intent = async ({ services, actor, role, fields }) => {
  const { finding: id = "", shown } = fields;
  const account = fields.account === undefined ? null : await parseAccountToLink(services, fields);
  const isRequested = await requestFix(services, id, { account }, toRequester(actor, role), shown);
  const finding = await waitForWorker(
    () => getFinding(services.db.read, id),
    ({ fix }) => fix?.state !== "pending",
  );

  const outcome = outcomeOfFix(finding);
  if (outcome === "dismissed")
    return {
      message: `${finding.closed?.by} dismissed this finding before its fix had finished.`,
      tone: "warn",
    };
  if (finding.closed) {
    if (outcome === "changed")
      return { message: `This is not fixed yet. ${finding.closed.note}`, tone: "warn" };
    if (outcome !== "done")
      return { ...(await reportClosed(services, finding, finding.closed.note ?? "")), tone: "neutral" };
    return reportClosed(services, finding, isRequested ? "Fixed." : "This had already been put right.");
  }

  const text = describeFix(finding, services.config.app.autoFix, services.clock.now());
  if (outcome === "under_way")
    return { message: text ?? "The fix is under way. Its result will appear here.", tone: "neutral" };
  if (outcome === "failed" && text) throw new AppError("conflict", text);
  return { message: text ?? "This is still open.", tone: "warn" };
};

async function reportClosed(services: Services, { kind, payer, ...finding }: Finding, lead: string) {
  const { db, clock } = services;
  const [link] = await loadLinks(db.read, "payer", payer ? [payer] : []);
  const account = accountsOf(link).find((id) => id === finding.account) ?? link?.account ?? finding.account;
  if (!account) return { message: "Stripe shows that the problem is gone.", tone: "neutral" as const };
  const report = await reportAccount(services, account, lead);
  if (kind !== "credit_gap" && !finding.evidence.returned) return report;
  const { credits } = await loadEntitlement(db.read, account, clock.now());
  return { ...report, message: `${report.message} The balance is ${formatCount(credits, "credit")}.` };
}

const fixAll: Intent = async ({ services, actor, role, fields }) => {
  const shown = parseShownFindings(fields.findings);
  const skipped = await requestFixes(services, shown, toRequester(actor, role));
  const requested = shown.flatMap(({ id }, index) => (skipped[index] ? [] : id));
  const outcomes = [
    ...skipped.filter((reason) => reason !== null),
    ...(await waitForFixes(services, requested)).map(outcomeOfFix),
  ];
  if (services.config.app.watch) return reportOutcomes("Fixed and verified", outcomes);
  const { message, tone } = reportOutcomes("Fixed", outcomes);
  return { message: message.replace(".", " in PaidUp's own record."), tone };
};

const cancel: Intent = async ({ services, actor, fields: { finding = "" } }) => {
  const canceled = await cancelFix(services, finding, actor);
  return describeFix(canceled, services.config.app.autoFix, services.clock.now()) ?? "";
};

export const fixIntents = { fix, fixAll, cancelFix: cancel };
