// A small install with some rows of every kind, for `multiplyDatabase` to copy.
import { once } from "node:events";
import { createServer } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { newFindingRow } from "~/billing/findings/findings";
import { accessAt } from "~/model/entitlement";
import type { Problem } from "~/model/findings";
import { DAY, HOUR, toIso } from "~/model/time";
import { insertAll } from "~db/insert";
import { fromJson } from "~db/json";
import { openDatabase } from "~db/open";
import { benchAccountId, benchEmail } from "./catalog";
import { BenchInstall } from "./install";
import { sendWebhooks, webhookRequest } from "./load";
import { addMoneyHistory } from "./seed-money";
import { waitUntilProcessed } from "./settled";
import { startStandIn } from "./stand-in";

export const SEED_ACCOUNTS = 100;
/** The accounts, of the hundred, whose loss of access the brake holds in the `held` seed. */
export const SEED_HELD = 20;
const EVENTS_PER_ACCOUNT = 10;
const REFUSALS = 5;

/** Of the hundred accounts, four have a closed finding and one has an open finding. */
const FINDINGS = [
  ["locked_out", "never_delivered", "open"],
  ["locked_out", "signature_failed", "resolved"],
  ["unpaid_access", "never_delivered", "resolved"],
  ["unpaid_access", "silent_write", "resolved"],
  ["double_billed", "unknown", "dismissed"],
] as const;

export async function seedInstalls(): Promise<Record<"usual" | "held", BenchInstall>> {
  const stripe = await startStandIn(0);
  const install = await new BenchInstall(stripe).import();
  install.setBudget(100_000);
  const receiver = createServer((_, response) => response.end()).listen(0, "127.0.0.1");
  await once(receiver, "listening");
  const server = await install.serve();
  await server.api("POST", "/endpoints", { url: `http://127.0.0.1:${Object(receiver.address()).port}/` });

  // A real account gets more events than one sign-up produces, so each event is repeated with new ids.
  const { events } = await stripe.call("signUp", SEED_ACCOUNTS);
  const bodies = events.flatMap((signUpEvents) =>
    Array.from(
      { length: EVENTS_PER_ACCOUNT },
      (_, n) => signUpEvents[n % signUpEvents.length]?.replace('"evt_', `"evt_${n}`) ?? "",
    ),
  );
  await sendWebhooks(server.url, bodies.map(webhookRequest));
  for (const body of bodies.slice(0, REFUSALS))
    await fetch(`${server.url}/webhooks/stripe`, { method: "POST", body });
  await install.read(waitUntilProcessed);

  const expiresAt = toIso(Date.now() + 5 * DAY);
  await server.api("POST", `/accounts/${benchAccountId(7)}/overrides`, {
    effect: "grant",
    plan: "pro",
    reason: "Goodwill",
    expiresAt,
  });
  await server.api("POST", "/endpoints", {
    url: "https://example.invalid/",
    account: benchAccountId(1),
    events: ["never.sent"],
  });
  // Creating the first link also creates the key that signs all links.
  await server.api("POST", `/accounts/${benchAccountId(1)}/webhook-link`, {});
  await install.read(async (db) => {
    const waiting = db.selectFrom("messages").select("id").where("state", "=", "pending").limit(1);
    while (await waiting.executeTakeFirst()) await sleep(50);
  });
  await server.stop();

  const held = install.copy();
  held.setBudget(100_000);
  // This does the reads that confirm the sign-ups, which would otherwise find the cancellations.
  await held.start("reconcile").waitForExit();
  await stripe.call("cancelSilently", SEED_HELD);
  await held.start("reconcile").waitForExit([2]);
  receiver.close();
  for (const seed of [install, held]) await addHistory(seed);
  return { usual: install, held };
}

async function addHistory({ databaseUrl }: BenchInstall): Promise<void> {
  const now = Date.now();
  const db = await openDatabase(databaseUrl);
  // With a target, the open findings have a fix, which their incident previews.
  const { standing } = await db.read.selectFrom("entitlements").select("standing").executeTakeFirstOrThrow();
  const target = { access: accessAt(fromJson(standing), now), credits: 0 };
  const rows = FINDINGS.map(([kind, cause, state], n) => {
    const problem: Problem = {
      ...{
        key: `drift:${benchAccountId(n)}`,
        kind,
        cause,
        account: benchAccountId(n),
        payer: null,
        email: benchEmail(n),
      },
      ...{
        expected: "pro",
        actual: "free",
        monthly: { amount: 4900, currency: "usd" },
        amount: null,
        since: now - 9 * HOUR,
      },
      message: "Stripe and the entitlement differ.",
      evidence: { stuck: kind === "locked_out", why: "The webhook did not get through.", target },
    };
    const closing = {
      state,
      live_key: null,
      closed_at: now,
      closed_by: "system",
      close_note: "A run put it right.",
    };
    return { ...newFindingRow(problem, "drift", undefined, now - HOUR), ...(state !== "open" && closing) };
  });
  await db.write((tx) => insertAll(tx, "findings", rows));
  await db.write((tx) => addMoneyHistory(tx, now));
  await db.close();
}
