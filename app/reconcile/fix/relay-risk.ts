// An event holds the whole subscription, so one that is sent to give something may also take something.
import type { Catalog } from "~/model/catalog";
import type { Evidence, Problem } from "~/model/findings";
import type { AppConfig } from "~/platform/config/app";
import type { Comparison } from "~/reconcile/watched-app/comparisons";
import { listWrittenFields } from "~/reconcile/watched-app/write-row";
import { chooseFixMethod } from "./choose-method";
import { fieldToWrite } from "./fields";

/** Names the fields that the handler may lower, if the fix of this problem gives and may use the relay. */
export function assessRelayRisk(
  { relay, watch }: AppConfig,
  comparison: Comparison,
  problem: Problem,
  catalog: Catalog,
  now: number,
): Pick<Evidence, "relayMayLower"> {
  const field = fieldToWrite(problem);
  if (!relay || !watch || !field || !problem.evidence.stuck) return {};
  // Only a fix shows what a connector writes, and the relay gets the rest.
  const written = watch.connector ? [] : listWrittenFields(watch);
  const scope = { mayRevoke: "nothing", ...(problem.kind === "field_mismatch" && { field }) } as const;
  const method = chooseFixMethod({ catalog, written, hasRelay: true }, comparison, scope, now);
  return method.is === "relay" && method.atRisk.length > 0 ? { relayMayLower: method.atRisk } : {};
}
