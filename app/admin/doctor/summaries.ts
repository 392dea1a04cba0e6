// A plain sentence for each check and state. A check's own detail and remedy are written for an engineer.
import type { DoctorCheck } from "./check";

type Summaries = Partial<Record<DoctorCheck["state"], string>>;

const APP: Summaries = {
  ok: "PaidUp can read your app's accounts.",
  warning: "PaidUp can read your app, but may not be able to check every account.",
  problem: "PaidUp cannot get your app's accounts, so they are not being checked.",
};

/** Each sentence must hold for every way in which its check can reach that state. */
const SUMMARIES: Record<string, Summaries> = {
  Stripe: { problem: "PaidUp could not read Stripe, so the checks that need Stripe were not all made." },
  "Stripe key": {
    ok: "Stripe accepts PaidUp's key.",
    problem: "The key belongs to another Stripe account or mode than the data in PaidUp.",
  },
  Permissions: {
    ok: "The key may read what PaidUp needs.",
    warning: "The key may not read everything, so some problems can go unnoticed.",
    problem: "The key may not read enough for PaidUp to compare accounts with Stripe.",
  },
  Clock: {
    ok: "The server's clock is right.",
    warning: "The server's clock is a little off, or was wrong lately.",
    problem: "The server's clock is far off, or was during the last run.",
  },
  "Webhook endpoint": {
    ok: "Stripe has a way to tell PaidUp about payments.",
    warning: "Stripe may not be telling PaidUp about every change.",
    problem: "PaidUp found no webhook endpoint in Stripe that sends it all that it needs.",
    unknown: "PaidUp could not tell whether Stripe is set up to send it every change.",
  },
  Prices: {
    ok: "Every price on sale in Stripe is in a plan, or is ignored on purpose.",
    warning: "The prices in the plans and the prices in Stripe do not match.",
    problem: "Customers pay for a price that no plan lists. An admin can add it under Settings › Plans.",
    unknown: "PaidUp may not read Stripe's prices.",
  },
  Signatures: {
    ok: "PaidUp could verify Stripe's webhooks in the last 24 hours.",
    warning: "PaidUp refused webhooks that it could not verify, and has accepted others since.",
    problem: "PaidUp cannot verify the webhooks that come in, so it refuses them.",
  },
  Runs: { problem: "The last comparison with Stripe failed, or waits for an admin. See Drift reports." },
  "Config file": {
    warning: "A changed setting needs a restart.",
    problem: "The config file has an error. The last good version stays in force, and a restart would fail.",
  },
  Catalog: {
    ok: "The plans in force are those of the last good config file.",
    warning: "What is in force differs from this server's config file.",
    problem:
      "A change to the plans or settings is held for an admin's review, under Drift reports › Held changes.",
  },
  "Audit trail": { problem: "The audit trail was altered or damaged." },
  "The app's query": APP,
  "The app's connector": APP,
  "The app's members": {
    ok: "PaidUp can look up the members of your app's accounts.",
    warning: "A search by a member's email may miss some members.",
    problem: "PaidUp cannot look up the members of your app's accounts.",
  },
  Relay: {
    ok: "Your app has refused none of the events that PaidUp passed on, or has since accepted them.",
    problem: "Your app has not accepted some of the events that PaidUp passed on.",
    unknown: "PaidUp has not passed an event on to your app yet.",
  },
};

/** Null where the check's own detail is plain already. */
export const summarizeCheck = ({ name, state }: DoctorCheck) => SUMMARIES[name]?.[state] ?? null;

/** `doctor --json` keeps the names that it was released with. */
const TITLES: Record<string, string> = { Catalog: "Plans", Relay: "Events to your app" };

export const titleOfCheck = ({ name }: DoctorCheck) => TITLES[name] ?? name;
