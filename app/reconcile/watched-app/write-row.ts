// Every write to the watched app goes through `writeAppRow`.
import {
  type FixField,
  type FixParameterName,
  listFieldsWrittenBy,
  listUsedParameters,
} from "~/platform/config/fix";
import { runFixStatements } from "./database-fix";
import type { BeforeCommit, FixParameters } from "./fix-types";
import type { WatchedApp } from "./types";

/** The parameters that a write to this app uses. There are none if the app cannot be written. */
export const listFixParameters = (app: Pick<WatchedApp, "fix">): FixParameterName[] =>
  listUsedParameters(app.fix ?? []);

export const listWrittenFields = (app: Pick<WatchedApp, "fix">): FixField[] =>
  listFieldsWrittenBy(listFixParameters(app));

/** Throws a `FixRefusedError` if the same write would fail again. */
export function writeAppRow(
  app: WatchedApp,
  parameters: FixParameters,
  beforeCommit: BeforeCommit,
): Promise<void> {
  return runFixStatements(app, app.fix ?? [], parameters, beforeCommit);
}
