import type { PersonView } from "~/billing/accounts/people";
import { toIso } from "~/model/time";
import { AppError } from "~/platform/errors";
import type { Services } from "~/platform/services";
import { findLatestRun } from "~/reconcile/runs/runs";
import { buildChain, type Step } from "~/reconcile/status/chain";
import { loadAccountStatus, loadPayerStatus } from "~/reconcile/status/status";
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
  const { people, warning } = found;
  if (warning) console.error(`Members may be missing. ${sanitizeForTerminal(warning)}`);
  const exact = people.filter(({ match }) => ["email", "stripe_email", "member"].includes(match.reason));
  return exact.length > 0 ? exact : people;
}

async function explain(services: Services, { account, payer, email }: PersonView): Promise<string[]> {
  const status = await (account === null
    ? loadPayerStatus(services, payer ?? "")
    : loadAccountStatus(services, account));
  const { problems, verdict } = status;
  const { steps, remedy, technical } = await buildChain(services, status);

  return [
    `${account === null ? `Payer ${payer}` : `Account ${account}`}${email ? ` (${email})` : ""}`,
    ...(problems.length > 0
      ? problems.map(
          ({ kind, cause, message, finding }) =>
            `${message} [${kind}, cause: ${cause}${finding?.state === "dismissed" ? ", dismissed" : ""}]`,
        )
      : [verdict.text]),
    ...verdict.unchecked,
    "",
    ...steps.map(
      ({ state, title, detail }) => `  ${STATE_LABELS[state].padEnd(7)}${title.padEnd(17)}${detail}`,
    ),
    ...(technical.length > 0 ? ["", ...technical] : []),
    ...(remedy ? ["", `So that it does not recur: ${remedy}`] : []),
  ];
}
