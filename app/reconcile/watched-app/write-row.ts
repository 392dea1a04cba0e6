// Every write to the watched app goes through `writeAppRow`.
import {
  FIX_PARAMETERS,
  type FixField,
  type FixParameterName,
  listFieldsWrittenBy,
  listUsedParameters,
} from "~/platform/config/fix";
import { connectTo, sendFix } from "./connector/client";
import { runFixStatements } from "./database-fix";
import type { BeforeCommit, FixParameters } from "./fix-types";
import type { WatchedApp } from "./types";

type Writable = Pick<WatchedApp, "fix" | "connector">;

/** The parameters that a write to this app uses. There are none if the app cannot be written. */
export const listFixParameters = (app: Writable): FixParameterName[] =>
  app.connector ? FIX_PARAMETERS.filter((name) => name !== "addons_json") : listUsedParameters(app.fix ?? []);

export const listWrittenFields = (app: Writable): FixField[] => listFieldsWrittenBy(listFixParameters(app));

/** Throws a `FixRefusedError` if the same write would fail again. */
export function writeAppRow(
  app: WatchedApp,
  parameters: FixParameters,
  beforeCommit: BeforeCommit,
): Promise<void> {
  if (app.connector) return sendFix(connectTo(app.connector), parameters, beforeCommit);
  return runFixStatements(app, app.fix ?? [], parameters, beforeCommit);
}
