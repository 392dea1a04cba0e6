import { planForPrice } from "~/model/catalog";
import { distinct } from "~/model/collections";
import { formatCount } from "~/model/text";
import { WRONG_KEY_REMEDY } from "~/platform/install/identity";
import { getState } from "~/platform/install/state";
import { fetchAccount } from "~/stripe/account";
import { nullOnFailure } from "~/stripe/failure";
import { fetchAllFacts } from "~/stripe/fetch";
import { isRestrictedKey } from "~/stripe/keys";
import { SWEEP_LISTS } from "~/stripe/lists";
import { mayReadTrialOffers, probePermissions } from "~/stripe/permissions";
import { fromJson } from "~db/json";
import { createCheckBuilders, type DoctorCheck, type DoctorContext, formatNameList } from "./check";
import { checkClock } from "./clock-checks";

export async function checkKey({ stripe, settings, db }: DoctorContext): Promise<DoctorCheck> {
  const { ok, problem } = createCheckBuilders("Stripe key");
  const { mode, key } = settings.stripe;
  const account = (await fetchAccount(stripe))?.id;
  const hasFacts = db && (await db.selectFrom("facts").select("id").limit(1).executeTakeFirst());
  const [ownMode, ownAccount] =
    db && hasFacts ? [await getState(db, "mode"), await getState(db, "stripeAccount")] : [];

  if (ownMode && ownMode !== mode)
    return problem(`It is for ${mode} mode, but the database holds ${ownMode} data.`, WRONG_KEY_REMEDY);
  if (account && ownAccount && account !== ownAccount)
    return problem(`It is for ${account}, but the database holds ${ownAccount}.`, WRONG_KEY_REMEDY);
  return ok(
    `A ${isRestrictedKey(key) ? "restricted" : "secret"} key in ${mode} mode${account ? `, for ${account}` : ""}.`,
  );
}

export async function checkPermissionsAndClock(context: DoctorContext): Promise<DoctorCheck[]> {
  const { ok, warning, problem } = createCheckBuilders("Permissions");
  const { lacking, stamp } = await probePermissions(context.stripe);
  const clockCheck = await checkClock(context, stamp);
  const offers = (await mayReadTrialOffers(context.stripe))
    ? ""
    : " Trial Offers cannot be read. If you use them, an offer's price is not matched to its regular plan.";
  if (lacking.length === 0)
    return [ok(`The key may read all that PaidUp ${offers ? "needs" : "uses"}.${offers}`), clockCheck];

  const names = lacking.map(({ name }) => name).join(", ");
  const remedy = `In Stripe's dashboard, give the key read access to ${names}.`;
  const permissionsCheck = lacking.some(({ without }) => without === null)
    ? problem(`The key may not read ${names}, so no run can finish.`, remedy)
    : warning(
        `The key may not read ${names}, so these are not read or checked: ${lacking.map(({ without }) => without).join("; ")}.${offers}`,
        remedy,
      );
  return [permissionsCheck, clockCheck];
}

export async function checkPrices({ stripe, catalog, db }: DoctorContext): Promise<DoctorCheck[]> {
  const { ok, warning, problem, unknown } = createCheckBuilders("Prices");
  const read = async (list: "prices" | "archived_prices") => {
    const observations = await nullOnFailure(
      "forbidden",
      fetchAllFacts(stripe, "price", SWEEP_LISTS[list].request({})),
    );
    return observations?.map(({ fact }) => fact).filter((fact) => fact.kind === "price");
  };
  const [active, archived = []] = [await read("prices"), await read("archived_prices")];
  if (!active) return [unknown("The key may not read Prices.")];

  const checks: DoctorCheck[] = [];
  const remedy =
    "An admin can add each to a plan under Settings › Plans in the dashboard. Or list it in the config, in a plan's prices or in ignorePrices.";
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
    checks.push(problem(`Customers pay for ${formatNameList(paid)}, which no plan lists.`, remedy));
  if (unlisted.length > 0)
    checks.push(
      warning(
        `No plan lists ${formatNameList(unlisted.map(({ id }) => id))}, so a buyer would get nothing.`,
        remedy,
      ),
    );

  const names = new Set(
    [...active, ...archived].flatMap(({ id, product, lookupKey }) => [id, product, lookupKey]),
  );
  const absent = catalog.plans.flatMap(({ prices }) => prices).filter((name) => !names.has(name));
  if (absent.length > 0) {
    checks.push(
      warning(
        `The config lists ${formatNameList(absent)}, but Stripe lists no such price.`,
        "Check the spelling. Test and live mode have different ids.",
      ),
    );
  }
  return checks.length > 0
    ? checks
    : [ok(`Stripe has ${formatCount(active.length, "active price")}, and none is missing from the config.`)];
}
