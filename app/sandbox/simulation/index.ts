import { createHash } from "node:crypto";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { recordOf } from "../../../tests/simulation/checks";
import { Disagreement } from "./disagreement";
import { live } from "./life";
import { Tally } from "../../../tests/simulation/tally";
import { World } from "../../../tests/simulation/state";

export { Tally };

/** `digest` sums up every version, ledger entry and finding. `failure` is a report for people. */
export type Outcome = { digest: string; failure: string | null };

/** Lives the world of one seed, and adds what happened in it to `tally`. */
export async function simulate(seed: number, tally = new Tally(), databaseUrl?: string): Promise<Outcome> {
  const folder = mkdtempSync(join(tmpdir(), "paidup-simulation-"));
  const world = await World.open(seed, databaseUrl ?? join(folder, "paidup.db"), tally);
  try {
    const failure = await live(world).then(
      () => null,
      (error: unknown) => report(seed, world, error),
    );
    tally.add("totals", "histories", world.diaries.length);
    tally.add("totals", world.webhooksAlone ? "worlds on webhooks alone" : "worlds that lose webhooks");
    tally.add("totals", "Stripe calls", world.stripe.requests.count);
    const record = await recordOf(world);
    return { digest: createHash("sha256").update(record.join("\n")).digest("hex"), failure };
  } finally {
    await world.stage.close();
    rmSync(folder, { recursive: true, force: true });
  }
}

function report(seed: number, { policy }: World, error: unknown): string {
  if (!(error instanceof Disagreement))
    return `Seed ${seed} crashed: ${error instanceof Error ? error.stack : error}`;
  const { message, diary } = error;
  const story = diary ? [`The story of ${diary.account}:`, ...diary.story.map((line) => `  ${line}`)] : [];
  return [`Seed ${seed} fails. ${message}`, `Policy: ${JSON.stringify(policy)}`, ...story].join("\n");
}
