import { noSuchAccount } from "~/billing/entitlements/entitlements";
import { momentOf } from "~/accounts/settle";
import { chainOf, type Step } from "~/reconcile/diagnose/chain";
import { listFindings } from "~/billing/findings/findings";
import { eventById } from "~/webhooks/inbound/events";
import { Refusal } from "~/model/refusal";
import { toIso } from "~/model/time";
import { latestRun } from "~/reconcile/runs/runs";
import { createLog } from "~/platform/log";
import { openServices } from "~/server/services";
import type { Services } from "~/services";
import type { Person } from "~/billing/accounts/people";
import { search } from "~/reports/search";
import { verdictOn } from "~/reconcile/diagnose/access-summary";
import { comparisonsOf } from "~/reconcile/watched-app/comparisons";
import { printable } from "./progress";
import { assertDatabaseExists, readSetup } from "./setup";

const MAX_EXPLAINED = 5;
const MARKS: Record<Step["state"], string> = { ok: "ok", broken: "BROKEN", unobserved: "?", skipped: "-" };

export async function explainCommand(who: string): Promise<number> {
  const setup = readSetup();
  await assertDatabaseExists(setup.settings.databaseUrl);
  const services = await openServices({ ...setup, log: createLog("silent") });
  try {
    const people = await find(services, who.trim());
    if (people.length === 0) {
      throw new Refusal(
        "not_found",
        `Nothing is known of "${printable(who)}". If they are new, run "paidup reconcile" first.`,
      );
    }
    if (people.length > MAX_EXPLAINED) {
      throw new Refusal(
        "invalid",
        `"${printable(who)}" fits more than ${MAX_EXPLAINED} accounts: give a whole email or an id.`,
      );
    }
    for (const person of people)
      console.log(`${(await explain(services, person)).map(printable).join("\n")}\n`);

    const last = await latestRun(services.db.read, { kinds: ["full"], finished: true });
    console.log(
      last
        ? `The last run ended as "${last.state}" at ${toIso(last.finishedAt)}.`
        : "No run has finished yet.",
    );
    return 0;
  } finally {
    await services.db.close();
  }
}

async function find({ db }: Services, who: string): Promise<Person[]> {
  const text = who.startsWith("evt_") ? ((await eventById(db.read, who)).customer ?? who) : who;
  const found = await search(db.read, text);
  const people = "people" in found ? found.people : [];
  const exact = people.filter(({ email }) => email?.trim().toLowerCase() === text.toLowerCase());
  return exact.length > 0 ? exact : people;
}

async function explain(services: Services, { account, payer, email }: Person): Promise<string[]> {
  const target = account === null ? { payer: payer ?? "" } : { account };
  const { steps, finding, remedy } = await chainOf(services, target);
  const { data: open } = await listFindings(services.db.read, { state: "open", ...target }, {});

  return [
    `${account === null ? `Payer ${payer}` : `Account ${account}`}${email ? ` (${email})` : ""}`,
    ...open.map(({ kind, cause, message }) => `${message} [${kind}, cause: ${cause}]`),
    ...(finding || account === null ? [] : [await verdict(services, account)]),
    "",
    ...steps.map(({ state, title, detail }) => `  ${MARKS[state].padEnd(7)}${title.padEnd(17)}${detail}`),
    ...(remedy ? ["", `So that it does not recur: ${remedy}`] : []),
  ];
}

async function verdict(services: Services, account: string): Promise<string> {
  const db = services.db.read;
  const moment = await momentOf(db, services);
  const [comparison] = await comparisonsOf(db, [account], moment);
  if (!comparison) throw noSuchAccount(account);
  return verdictOn({ ...moment, access: comparison.expected, billing: comparison.billing }).text;
}
