import { recall } from "~/platform/install/state";
import { planForPrice } from "~/model/catalog";
import { endpointsLeadingTo, sends } from "~/stripe/endpoints";
import { distinct } from "~/model/collections";
import { SECOND } from "~/model/time";
import { counted } from "~/model/text";
import { fetchAccountId, fetchEndpoints } from "~/stripe/account";
import type { Stamp } from "~/stripe/client";
import { NEEDED_EVENTS } from "~/stripe/events";
import { unless } from "~/stripe/failure";
import { listAll } from "~/stripe/fetch";
import { SWEEP_LISTS } from "~/stripe/lists";
import { probePermissions } from "~/stripe/permissions";
import { TOLERANCE_SECONDS } from "~/stripe/signature";
import { fromJson } from "~db/json";
import { type Check, checksNamed, listed, type Patient } from "./check";

const NOTICEABLE_SKEW_SECONDS = 30;

export async function checkKey({ stripe, settings, db }: Patient): Promise<Check> {
  const { ok, problem } = checksNamed("Stripe key");
  const { mode, key } = settings.stripe;
  const account = await fetchAccountId(stripe);
  const hasFacts = db && (await db.selectFrom("facts").select("id").limit(1).executeTakeFirst());
  const [ownMode, ownAccount] =
    db && hasFacts ? [await recall(db, "mode"), await recall(db, "stripeAccount")] : [];

  const remedy = "Use the original key, or a new database in PAIDUP_DATABASE_URL.";
  if (ownMode && ownMode !== mode)
    return problem(`It is for ${mode} mode, but the database holds ${ownMode} data.`, remedy);
  if (account && ownAccount && account !== ownAccount)
    return problem(`It is for ${account}, but the database holds ${ownAccount}.`, remedy);
  return ok(
    `A ${key.startsWith("rk_") ? "restricted" : "secret"} key in ${mode} mode${account ? `, for ${account}` : ""}.`,
  );
}

export async function checkPermissionsAndClock({ stripe }: Patient): Promise<Check[]> {
  const { ok, warning, problem } = checksNamed("Permissions");
  const { lacking, stamp } = await probePermissions(stripe);
  if (lacking.length === 0) return [ok("The key may read all that PaidUp uses."), checkClock(stamp)];

  const names = lacking.map(({ name }) => name).join(", ");
  const remedy = `In Stripe's dashboard, give the key read access to ${names}.`;
  const verdict = lacking.some(({ without }) => without === null)
    ? problem(`The key may not read ${names}, so no run can finish.`, remedy)
    : warning(
        `The key may not read ${names}. That costs ${lacking.map(({ without }) => without).join("; ")}.`,
        remedy,
      );
  return [verdict, checkClock(stamp)];
}

function checkClock(stamp: Stamp | undefined): Check {
  const { ok, warning, problem, unknown } = checksNamed("Clock");
  if (!stamp?.askedAt) return unknown("Stripe gave no answer to compare it with.");
  const ahead = Math.round((stamp.askedAt - stamp.trueAt) / SECOND);
  if (Math.abs(ahead) < NOTICEABLE_SKEW_SECONDS)
    return ok(`It is within ${NOTICEABLE_SKEW_SECONDS} seconds of Stripe's.`);
  const detail = `It is ${Math.abs(ahead)} seconds ${ahead > 0 ? "ahead of" : "behind"} Stripe's. Past ${TOLERANCE_SECONDS}, every webhook is refused.`;
  return (Math.abs(ahead) > TOLERANCE_SECONDS ? problem : warning)(
    detail,
    "Turn on time synchronisation (NTP) on this server.",
  );
}

export async function checkEndpoints({ stripe, settings }: Patient): Promise<Check> {
  const { ok, warning, problem, unknown } = checksNamed("Webhook endpoint");
  const all = await fetchEndpoints(stripe);
  if (!all) return unknown("The key may not read Webhook Endpoints.");

  const { publicUrl } = settings;
  const address = `${publicUrl ?? "https://YOUR_HOST"}/webhooks/stripe`;
  const candidates = endpointsLeadingTo(publicUrl, all);
  const enabled = candidates.filter((endpoint) => endpoint.enabled);
  if (candidates.length === 0) {
    return problem(
      `Stripe has no endpoint in ${settings.stripe.mode} mode.`,
      `Add one at ${address}. If you use "stripe listen", which is never listed, ignore this.`,
    );
  }
  if (enabled.length === 0)
    return problem(
      `${listed(candidates.map(({ url }) => url))} is disabled.`,
      "Enable it in Stripe's dashboard.",
    );

  const urls = listed(enabled.map(({ url }) => url));
  const missing = NEEDED_EVENTS.filter((type) => !enabled.some((endpoint) => sends(endpoint, type)));
  if (missing.length > 0)
    return problem(
      `${urls} is not subscribed to ${counted(missing.length, "event")} that PaidUp needs.`,
      `Add ${missing.join(", ")}.`,
    );
  if (publicUrl && !enabled.some(({ url }) => url === address)) {
    return warning(
      `No endpoint is at ${address}. Stripe sends to ${urls}.`,
      "Unless a proxy leads from there to PaidUp, add an endpoint at its address.",
    );
  }
  return ok(`${urls} gets every event that PaidUp needs.`);
}

export async function checkPrices({ stripe, catalog, db }: Patient): Promise<Check[]> {
  const { ok, warning, problem, unknown } = checksNamed("Prices");
  const read = async (list: "prices" | "archived_prices") => {
    const sightings = await unless("forbidden", listAll(stripe, "price", SWEEP_LISTS[list].request({})));
    return sightings?.map(({ fact }) => fact).filter((fact) => fact.kind === "price");
  };
  const [active, archived = []] = [await read("prices"), await read("archived_prices")];
  if (!active) return [unknown("The key may not read Prices.")];

  const checks: Check[] = [];
  const remedy = "Add each to a plan's prices in the config, or to ignorePrices.";
  const open = db
    ?.selectFrom("findings")
    .select("evidence")
    .where("state", "=", "open")
    .where("kind", "=", "unknown_price");
  const paid = distinct(
    ((await open?.execute()) ?? []).map(({ evidence }) => fromJson(evidence).objects?.[0]),
  );
  const unlisted = active.filter(
    (price) => planForPrice(catalog, price) === "unknown" && !paid.includes(price.id),
  );
  if (paid.length > 0)
    checks.push(problem(`Customers pay for ${listed(paid)}, which no plan lists.`, remedy));
  if (unlisted.length > 0)
    checks.push(
      warning(`No plan lists ${listed(unlisted.map(({ id }) => id))}, so a buyer would get nothing.`, remedy),
    );

  const names = new Set(
    [...active, ...archived].flatMap(({ id, product, lookupKey }) => [id, product, lookupKey]),
  );
  const absent = catalog.plans.flatMap(({ prices }) => prices).filter((name) => !names.has(name));
  if (absent.length > 0) {
    checks.push(
      warning(
        `The config lists ${listed(absent)}, but Stripe lists no such price.`,
        "Check the spelling. Test and live mode have different ids.",
      ),
    );
  }
  return checks.length > 0
    ? checks
    : [ok(`Stripe has ${counted(active.length, "active price")}, and none is missing from the config.`)];
}
