import type { PersonView } from "~/billing/accounts/people";
import { USED_PREFIX } from "~/model/app/fields";
import { toIso } from "~/model/time";
import { AppError } from "~/platform/errors";
import type { Services } from "~/platform/services";
import { findLatestRun } from "~/reconcile/runs/runs";
import { summarizeAccess } from "~/reconcile/status/access-summary";
import { judgeAppFields } from "~/reconcile/status/account-verdict";
import { buildChain, type Step } from "~/reconcile/status/chain";
import {
  type AccountSnapshot,
  loadAccountSnapshot,
  loadPayerSnapshot,
  openFindingsOf,
} from "~/reconcile/status/snapshot";
import { searchWithMembers } from "~/reports/search";
import { getEvent } from "~/webhooks/inbound/events";
import { sanitizeForTerminal } from "./progress";
import { withServices } from "./setup";

const MAX_EXPLAINED = 5;
const STATE_LABELS: Record<Step["state"], string> = {
  ok: "ok",
  broken: "BROKEN",
  unobserved: "?",
  skipped: "-",
};

export const explainCommand = (who: string) =>
  withServices(async (services) => {
    const people = await findPeople(services, who.trim());
    if (people.length === 0) {
      throw new AppError(
        "not_found",
        `Nothing is known of "${sanitizeForTerminal(who)}". If they are new, run "paidup reconcile" first.`,
      );
    }
    if (people.length > MAX_EXPLAINED) {
      throw new AppError(
        "invalid",
        `"${sanitizeForTerminal(who)}" fits more than ${MAX_EXPLAINED} accounts: give a whole email or an id.`,
      );
    }
    for (const person of people)
      console.log(`${(await explain(services, person)).map(sanitizeForTerminal).join("\n")}\n`);

    const last = await findLatestRun(services.db.read, { kinds: ["full"], finished: true });
    console.log(
      last
        ? `The last run ended as "${last.state}" at ${toIso(last.finishedAt)}.`
        : "No run has finished yet.",
    );
  });

async function findPeople(services: Services, who: string): Promise<PersonView[]> {
  const { db } = services;
  const text = who.startsWith("evt_") ? ((await getEvent(db.read, who)).customer ?? who) : who;
  const found = await searchWithMembers(services, text);
  if ("page" in found) return [];
  const { people, members, warning } = found;
  if (warning) console.error(`Members may be missing. ${sanitizeForTerminal(warning)}`);
  const exact = people.filter(
    ({ account, email }) =>
      members.includes(account ?? "") || email?.trim().toLowerCase() === text.toLowerCase(),
  );
  return exact.length > 0 ? exact : people;
}

/** What is due is not said to be what the account has, unless the app's row agrees. */
function summarize(snapshot: AccountSnapshot): string {
  const verdicts = judgeAppFields(snapshot).filter(({ field }) => !field.startsWith(USED_PREFIX));
  if (verdicts.some(({ verdict }) => verdict === "wrong"))
    return "Your app differs from what PaidUp last read from Stripe.";
  const [plan] = verdicts;
  if (plan?.verdict === "not_checked") return `Not checked in your app. ${plan.why ?? ""}`;
  const { expected, billing } = snapshot.comparison;
  return summarizeAccess({ ...snapshot, access: expected, billing }).text;
}

async function explain(services: Services, { account, payer, email }: PersonView): Promise<string[]> {
  const snapshot = await (account === null
    ? loadPayerSnapshot(services, payer ?? "")
    : loadAccountSnapshot(services, account));
  const { steps, remedy } = await buildChain(services, snapshot);
  const summary =
    snapshot.account !== null && !steps.some(({ state }) => state === "broken") && summarize(snapshot);

  return [
    `${account === null ? `Payer ${payer}` : `Account ${account}`}${email ? ` (${email})` : ""}`,
    ...openFindingsOf(snapshot).map(({ kind, cause, message }) => `${message} [${kind}, cause: ${cause}]`),
    ...(summary ? [summary] : []),
    "",
    ...steps.map(
      ({ state, title, detail }) => `  ${STATE_LABELS[state].padEnd(7)}${title.padEnd(17)}${detail}`,
    ),
    ...(remedy ? ["", `So that it does not recur: ${remedy}`] : []),
  ];
}
