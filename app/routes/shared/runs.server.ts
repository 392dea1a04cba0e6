import { releaseCatalog as release } from "~/billing/entitlements/catalog-change";
import { Refusal } from "~/model/refusal";
import * as runs from "~/reconcile/runs/runs";
import type { Services } from "~/services";
import { summaryOf } from "~/ui/runs/summary";
import type { Intent } from "./answer.server";
import { waitFor } from "./wait.server";

export const run: Intent = async ({ services, actor }) => {
  return resultOf(services, await runs.requestRun(services, { kind: "full", actor }));
};

export const acceptFewerRows: Intent = async ({ services, actor }) => {
  return resultOf(services, await runs.requestRun(services, { kind: "full", actor, acceptFewerRows: true }));
};

export const releaseRun: Intent = async ({ services, actor, fields: { run = "" } }) => {
  return `Released. ${await resultOf(services, await runs.releaseRun(services, run, actor))}`;
};

export const releaseCatalog: Intent = async ({ services, actor, fields }) => {
  await release(services, Number(fields.catalog), actor);
  return "The catalog is in force, and every account is being settled under it.";
};

async function resultOf({ db }: Services, id: string): Promise<string> {
  const run = await waitFor(
    () => runs.runById(db.read, id),
    ({ state }) => state !== "running",
  );
  if (run.state === "running") return "The run is under way. Its progress is under Drift reports.";
  if (run.state === "failed") throw new Refusal("unavailable", `The run failed. ${summaryOf(run)}`);
  return `The run finished. ${summaryOf(run)}`;
}
