// Finds the changes outside the catalog that could take access or hide a loss, and those that a file which is
// only partly saved would make.
import { isDeepStrictEqual } from "node:util";
import type { SettingLoss } from "~/model/access-change";
import type { AppConfig } from "./app";
import type { Config } from "./config";

/** `change` completes a sentence that starts with the key. It never holds a secret. */
type Found = [key: string, change: string];

export function listSettingLosses(before: Config, after: Config): SettingLoss[] {
  // None of these sections gives anyone anything.
  const kept = [...after.sections.written, "ignorePrices", "scan", "rates"];
  const gone = before.sections.customised.filter((name) => !kept.includes(name));
  const found: Found[] = [
    ...gone.map((name): Found => [name, "is gone from the file"]),
    ...listCutValues(before, after),
    ...listAppLosses(before.app, after.app),
    ...listOtherLosses(before, after),
  ];
  if (found.length === 0 && isCutShort(before, after)) found.push(["the end of the file", "is missing"]);
  return found
    .filter(([key]) => !gone.some((name) => key.startsWith(`${name}.`)))
    .filter(([key], index, all) => all.findIndex(([other]) => other === key) === index)
    .map(([key, change]) => ({ key, change }));
}

/** Such a file may even give more, as when a pass loses its `days`, and the complete one would then take it back. */
function isCutShort(before: Config, after: Config): boolean {
  const effectOf = (config: Config) => [
    config.catalogFor(0),
    Object.fromEntries(Object.entries(config.values).filter(([key]) => !key.startsWith("rates."))),
  ];
  return (
    before.text.startsWith(after.text.trimEnd()) && !isDeepStrictEqual(effectOf(before), effectOf(after))
  );
}

/** The values that are still valid if their end is missing. */
const FREE_TEXT_KEYS =
  /^(app\.(database|query|members|fix|connector|relay)|sources\..+\.(secret|url)|mail\.(host|user|password)|alerts\.slack)\b/;

const withoutSpacing = (text: string) => text.replace(/\s+/g, " ").replace(/[ ;]+$/, "");

function* listCutValues(before: Config, after: Config): Generator<Found> {
  for (const [key, value] of Object.entries(after.values)) {
    const [old, next] = [withoutSpacing(before.values[key] ?? ""), withoutSpacing(value)];
    if (FREE_TEXT_KEYS.test(key) && old !== next && old.startsWith(next))
      yield [key.replace(/\.\d+$/, ""), "ends earlier than it did"];
  }
}

function* listAppLosses(before: AppConfig, after: AppConfig): Generator<Found> {
  const [old, next] = [before.watch, after.watch];
  if (old && !next)
    yield [old.connector ? "app.connector" : "app.query", "is gone, so the app is not watched"];
  if (old && next && !next.connector) {
    if (old.members && !next.members) yield ["app.members", "is gone"];
    if ((next.fix?.length ?? 0) < (old.fix?.length ?? 0))
      yield ["app.fix", next.fix ? "has fewer statements" : "is gone"];
  }
  if (before.relay && !after.relay) yield ["app.relay", "is gone, so the app's handler gets no events"];

  const domains = before.exempt.emailDomains.filter((domain) => !after.exempt.emailDomains.includes(domain));
  if (domains.length > 0) yield ["app.exempt", `no longer has ${domains.join(", ")}`];
  const words = Object.keys(before.planValues).filter(
    (word) => before.planValues[word] !== after.planValues[word],
  );
  if (words.length > 0) yield ["app.planValues", `drops or changes ${words.join(", ")}`];

  if (after.autoFix !== "all") return;
  if (before.autoFix !== "all") yield ["app.autoFix", "becomes all, which takes access without asking"];
  for (const key of ["database", "query", "fix"] as const) {
    if (!isDeepStrictEqual(sqlOf(old?.[key]), sqlOf(next?.[key])))
      yield [`app.${key}`, "changes while app.autoFix may take access"];
  }
  if (old?.connector?.url !== next?.connector?.url)
    yield ["app.connector", "changes while app.autoFix may take access"];
}

const sqlOf = (value: string | string[] | null | undefined) => [value ?? []].flat().map(withoutSpacing);

function* listOtherLosses(before: Config, after: Config): Generator<Found> {
  if (before.reconcile.repair !== "all" && after.reconcile.repair === "all")
    yield ["reconcile.repair", "becomes all, so runs take access"];
  if (before.overrides.approvalOverDays !== undefined && after.overrides.approvalOverDays === undefined)
    yield ["overrides.approvalOverDays", "is gone, so no override needs a second person"];
  for (const key of ["payloadDays", "logDays"] as const) {
    const [old, next] = [before.retention[key], after.retention[key]];
    if (next < old) yield [`retention.${key}`, `falls from ${old} to ${next}, which deletes records`];
  }

  for (const [name, source] of before.sources) {
    const kept = after.sources.get(name);
    if (!kept) yield [`sources.${name}`, "is gone, so its webhooks are refused"];
    else if (source.relay && !kept.relay) yield [`sources.${name}.relay`, "is gone"];
  }
  if (before.alerts.slack && !after.alerts.slack) yield ["alerts.slack", "is gone"];
  if (before.alerts.email.length > 0 && after.alerts.email.length === 0) yield ["alerts.email", "is gone"];
}
