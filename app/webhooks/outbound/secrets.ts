import { z } from "zod";
import { unexpiredAt } from "~/model/entitlement";
import { HOUR } from "~/model/time";
import type { Services } from "~/platform/services";
import { parseInput } from "~/platform/validation";
import { fromJson, toJson } from "~db/json";
import {
  type EndpointCaller,
  type EndpointRow,
  getEndpoint,
  newSecret,
  withAuditedEndpoint,
} from "./endpoints";

const DEFAULT_OVERLAP_HOURS = 24;
const MAX_OVERLAP_HOURS = 168;
/** Each secret adds a signature to every message. Beyond this limit, the oldest secret expires early. */
const MAX_SECRETS = 5;

const overlapError = `must be a number of hours from 0 to ${MAX_OVERLAP_HOURS}`;
export const rotationInput = z.object({
  overlapHours: z.number(overlapError).min(0, overlapError).max(MAX_OVERLAP_HOURS, overlapError).optional(),
});

/** Returns the current secret, followed by the old secrets whose overlap has not ended. */
export const activeSecretsOf = ({ secrets }: EndpointRow, now: number) => unexpiredAt(fromJson(secrets), now);

/** Creates a new secret. Messages are also signed with the old ones until the overlap, if any, ends. */
export function rotateSecret(
  services: Services,
  caller: EndpointCaller,
  id: string,
  input: unknown,
): Promise<string> {
  const { overlapHours = DEFAULT_OVERLAP_HOURS } = parseInput(rotationInput, input);
  return withAuditedEndpoint(services, caller, id, async (tx, _endpoint, now) => {
    const row = tx.updateTable("endpoints").where("id", "=", id);
    // This no-op update locks the row, so that concurrent rotations cannot drop each other's secret.
    await row.set({ id }).execute();
    const end = now + Math.round(overlapHours * HOUR);
    const old = activeSecretsOf(await getEndpoint(tx, "all", id), now).map(({ secret, until }) => ({
      secret,
      until: Math.min(until ?? end, end),
    }));
    const secret = newSecret();
    const secrets = [{ secret, until: null }, ...unexpiredAt(old, now)].slice(0, MAX_SECRETS);
    await row.set({ secrets: toJson(secrets) }).execute();
    return { action: "endpoint.rotated", details: { overlapHours }, result: secret };
  });
}

export function revealSecret(services: Services, caller: EndpointCaller, id: string): Promise<string> {
  return withAuditedEndpoint(services, caller, id, async (_tx, endpoint, now) => ({
    action: "endpoint.revealed",
    result: activeSecretsOf(endpoint, now)[0]?.secret ?? "",
  }));
}
