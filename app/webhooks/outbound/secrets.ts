import { z } from "zod";
import { parseInput } from "~/platform/validation";
import { runningAt } from "~/model/entitlement";
import { HOUR } from "~/model/time";
import type { Services } from "~/services";
import { fromJson, toJson } from "~db/json";
import { type Asker, actOn, type EndpointRow, endpointById, newSecret } from "./endpoints";

const DEFAULT_OVERLAP_HOURS = 24;
const MAX_OVERLAP_HOURS = 168;
/** Each adds a signature to every message. Past this, the oldest ends early. */
const MAX_SECRETS = 5;

const overlapError = `must be a number of hours from 0 to ${MAX_OVERLAP_HOURS}`;
export const rotationInput = z.object({
  overlapHours: z.number(overlapError).min(0, overlapError).max(MAX_OVERLAP_HOURS, overlapError).optional(),
});

/** The present one first, then those that overlap with it. */
export const secretsOf = ({ secrets }: EndpointRow, now: number) => runningAt(fromJson(secrets), now);

/** Until the overlap ends, each message is signed with the old secrets too. An overlap of 0 ends them all now. */
export function rotateSecret(services: Services, asker: Asker, id: string, input: unknown): Promise<string> {
  const { overlapHours = DEFAULT_OVERLAP_HOURS } = parseInput(rotationInput, input);
  return actOn(services, asker, id, async (tx, _endpoint, now) => {
    const row = tx.updateTable("endpoints").where("id", "=", id);
    // Writing first locks the row, so that two rotations at once cannot drop each other's secret.
    await row.set({ id }).execute();
    const end = now + Math.round(overlapHours * HOUR);
    const old = secretsOf(await endpointById(tx, "all", id), now).map(({ secret, until }) => ({
      secret,
      until: Math.min(until ?? end, end),
    }));
    const secret = newSecret();
    const secrets = [{ secret, until: null }, ...runningAt(old, now)].slice(0, MAX_SECRETS);
    await row.set({ secrets: toJson(secrets) }).execute();
    return { action: "endpoint.rotated", details: { overlapHours }, result: secret };
  });
}

export function revealSecret(services: Services, asker: Asker, id: string): Promise<string> {
  return actOn(services, asker, id, async (_tx, endpoint, now) => ({
    action: "endpoint.revealed",
    result: secretsOf(endpoint, now)[0]?.secret ?? "",
  }));
}
