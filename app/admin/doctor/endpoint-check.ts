// Whether Stripe sends PaidUp its events. Only `PAIDUP_URL` shows which of an account's endpoints is PaidUp's.
import { distinct } from "~/model/collections";
import { formatCount } from "~/model/text";
import { DAY } from "~/model/time";
import { LOOPBACK } from "~/platform/config/settings";
import { formatDateTime } from "~/platform/format";
import { describeEndpointPermissions, fetchEndpoints } from "~/stripe/account";
import { receivesEventType, type StripeEndpoint } from "~/stripe/endpoints";
import { NEWER_EVENT_TYPES, REQUIRED_EVENT_TYPES } from "~/stripe/events";
import { countRecoveredAfter, findLastDelivery } from "~/webhooks/inbound/health";
import { receivesThinEvents } from "~/webhooks/inbound/twins";
import { createCheckBuilders, type DoctorCheck, type DoctorContext, formatNameList } from "./check";

const PATH = "/webhooks/stripe";
const UNKNOWN_ADDRESS = `https://YOUR_HOST${PATH}`;
/** A webhook this recent shows that something still sends them. */
const RECENT_MS = 3 * DAY;

const { ok, warning, problem, unknown } = createCheckBuilders("Webhook endpoint");
const listUrls = (endpoints: StripeEndpoint[]) => formatNameList(distinct(endpoints.map(({ url }) => url)));

export async function checkEndpoints(context: DoctorContext): Promise<DoctorCheck> {
  const { stripe, settings, db } = context;
  const hasThin = db ? await receivesThinEvents(db) : false;
  const all = await fetchEndpoints(stripe, { receivesThinEvents: hasThin });
  if (!all) return unknown(`The key may not read ${describeEndpointPermissions(hasThin)}.`);

  const { publicUrl } = settings;
  const address = publicUrl ? `${publicUrl}${PATH}` : UNKNOWN_ADDRESS;
  const own = all.filter(({ url }) => url === address);
  if (own.length > 0) return checkOwnEndpoints(own);

  const arrived = await describeArrival(context);
  const possible = all.filter(({ url }) => url.endsWith(PATH));
  if (publicUrl === null && possible.length > 0) {
    const ifOwn = checkOwnEndpoints(possible);
    const doubt = `PAIDUP_URL is not set, so it is not known whether ${listUrls(possible)} is PaidUp's.`;
    const remedy =
      'Set PAIDUP_URL to the public address of this server. With "stripe listen", which Stripe never lists, there is no need.';
    return ifOwn.state === "ok"
      ? unknown([arrived, doubt].filter(Boolean).join(" "), remedy)
      : (arrived ? warning : problem)(
          [arrived, doubt, ifOwn.detail].filter(Boolean).join(" "),
          `${ifOwn.remedy} If that endpoint is another app's, add one at ${address}. ${remedy}`,
        );
  }

  const enabled = all.filter((endpoint) => endpoint.enabled);
  const none = publicUrl ? `No endpoint is at ${address}.` : `No endpoint's address ends in ${PATH}.`;
  const listing =
    all.length === 0
      ? `Stripe has no endpoint in ${settings.stripe.mode} mode.`
      : `${none} Stripe has ${listUrls(all)}.`;
  if (arrived) {
    const sender = enabled.length > 0 ? '"stripe listen" or a proxy' : '"stripe listen"';
    return ok(
      `${arrived} ${listing} So they come through ${sender}, whose choice of events was not checked.`,
    );
  }
  // Stripe cannot reach an address on this machine.
  const isLocal = publicUrl === null || LOOPBACK.includes(new URL(publicUrl).hostname);
  const remedy = `Add an endpoint at ${isLocal ? UNKNOWN_ADDRESS : address}.`;
  // Before its first event, a working "stripe listen" looks like no endpoint at all.
  const mayListen = settings.stripe.mode === "test" && isLocal && settings.webhookSecrets.length > 0;
  return mayListen
    ? warning(
        `${listing} No recent webhook shows that another way works.`,
        `${remedy} If you use "stripe listen", edit any customer and check again.`,
      )
    : problem(listing, remedy);
}

/** Returns null unless a webhook was accepted recently, and no event has gone missing since. */
async function describeArrival({ db, clock }: DoctorContext): Promise<string | null> {
  const last = db && (await findLastDelivery(db, null, "accepted"));
  if (!db || !last || last.at < clock.now() - RECENT_MS) return null;
  const { count } = await countRecoveredAfter(db, last.seq);
  return Number(count) > 0 ? null : `Webhooks arrive, the last on ${formatDateTime(last.at)}.`;
}

function checkOwnEndpoints(endpoints: StripeEndpoint[]): DoctorCheck {
  const enabled = endpoints.filter((endpoint) => endpoint.enabled);
  if (enabled.length === 0)
    return problem(`${listUrls(endpoints)} is disabled.`, "Enable it in Stripe's dashboard.");

  const urls = listUrls(enabled);
  const missing = REQUIRED_EVENT_TYPES.filter(
    (type) => !enabled.some((endpoint) => receivesEventType(endpoint, type)),
  );
  if (missing.length === 0) return ok(`${urls} gets every event that PaidUp needs.`);
  const lack = `${urls} is not subscribed to ${formatCount(missing.length, "event")}`;
  const remedy = `Add ${missing.join(", ")}.`;
  const leftToRuns = missing.flatMap((type) => NEWER_EVENT_TYPES[type] ?? []);
  return missing.length > leftToRuns.length
    ? problem(`${lack} that PaidUp needs.`, remedy)
    : warning(`${lack}, so these are not checked until the next run: ${leftToRuns.join("; ")}.`, remedy);
}
