// Shows what a finding's fix would do to the app. It uses what was last read, and reads neither Stripe nor the app.
import { getFinding } from "~/billing/findings/findings";
import type { Services } from "~/platform/services";
import { loadWatchedApp } from "~/reconcile/watched-app/app";
import { loadComparisons } from "~/reconcile/watched-app/comparisons";
import { listWrittenFields } from "~/reconcile/watched-app/write-row";
import { listChanges, type ParameterChange } from "./changes";
import { chooseFixMethod } from "./choose-method";
import { fieldToWrite, nameFields } from "./fields";
import { buildFixParameters } from "./parameters";
import { describeRisk } from "./relay-fix";
import { scopeOf } from "./remedies";

export type FixPreview = { method: "write" | "relay" | "none"; note: string; values: ParameterChange[] };

export async function previewFix(services: Services, id: string): Promise<FixPreview> {
  const { db, clock, config } = services;
  const finding = await getFinding(db.read, id);
  const none = (note: string): FixPreview => ({ method: "none", note, values: [] });
  if (finding.state !== "open") return none(`This finding is already ${finding.state}.`);
  const app = await loadWatchedApp(services);
  if (!app) return none("No app is watched, so nothing is written to one.");
  if (finding.evidence.target && !finding.evidence.awaitsApp)
    return none("The fix corrects PaidUp's own record first, so the values for the app are not known yet.");
  const now = clock.now();
  const accounts = finding.account !== null && fieldToWrite(finding) ? [finding.account] : [];
  const [comparison] = await loadComparisons(db.read, accounts, { catalog: app.catalog, now });
  if (!comparison) return none("This finding is not about a value that PaidUp writes to the app.");

  const written = listWrittenFields(app);
  const means = { catalog: app.catalog, written, hasRelay: config.app.relay !== undefined };
  const method = chooseFixMethod(means, comparison, scopeOf(finding), now);
  switch (method.is) {
    case "right":
      return none("The account was right in your app when it was last read, so the fix only reads it again.");
    case "none":
      return none(method.note.replace(/^(Nothing|No event) was/, "$1 would be"));
    case "relay": {
      const note = `Your app's webhook handler gets the present subscription from Stripe.${describeRisk(method.atRisk)}`;
      return { method: "relay", note, values: [] };
    }
    case "write": {
      const parameters = await buildFixParameters(db.read, app, method.comparison, method.mayReduce, now);
      const unwritten = method.fields.filter((field) => !written.includes(field));
      const gap = unwritten.length > 0 ? ` They do not include ${nameFields(unwritten)}.` : "";
      const note = app.connector
        ? "These values are sent to your app, unless a fresh read changes them. Its connector decides which it writes."
        : `These values are written to your app, unless a fresh read changes them.${gap}`;
      return { method: "write", note, values: listChanges(app, method.comparison.row, parameters) };
    }
  }
}
