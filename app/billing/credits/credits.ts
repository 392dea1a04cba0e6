import { z } from "zod";
import { assertAccountExists } from "~/billing/entitlements/entitlements";
import { loadSettleContext, type SettleContext } from "~/billing/settle/load";
import { settleAccount } from "~/billing/settle/settle";
import { nextChange } from "~/model/entitlement";
import { drawFromLots, type Lot } from "~/model/lots";
import { formatCount } from "~/model/text";
import { DAY } from "~/model/time";
import { recordAudit } from "~/platform/audit/trail";
import { AppError } from "~/platform/errors";
import { getState } from "~/platform/install/state";
import type { Services } from "~/platform/services";
import { parseInput, reasonText, textUpTo } from "~/platform/validation";
import type { Sql } from "~db/database";
import { newId } from "~db/ids";
import { fromJson } from "~db/json";
import { lockRows } from "~db/locks";
import { loadBalance, loadOldestLots, postToLedger } from "./ledger";

const MAX_AMOUNT = 1_000_000_000;
const MAX_RESOURCE_DAYS = 36_500;

const spendError = "must be a whole number from 1 to 1,000,000,000";
const daysError = "must be a number above 0 and up to 36,500";

export const spendInput = z
  .object({
    amount: z.int(spendError).min(1, spendError).max(MAX_AMOUNT, spendError),
    key: textUpTo(255),
    resource: textUpTo(255).nullish(),
    days: z.number(daysError).positive(daysError).max(MAX_RESOURCE_DAYS, daysError).nullish(),
  })
  .refine(({ resource, days }) => resource || !days, { path: ["resource"], error: "is required with days" });

const adjustmentError = "must be a whole number other than 0, up to 1,000,000,000 either way";

export const adjustmentInput = z.object({
  amount: z
    .int(adjustmentError)
    .refine((amount) => amount !== 0 && Math.abs(amount) <= MAX_AMOUNT, adjustmentError),
  reason: reasonText,
});

/** Returns the balance. Repeating an idempotency key spends nothing more. */
export async function spendCredits(services: Services, account: string, input: unknown): Promise<number> {
  const { amount, key, resource, days } = parseInput(spendInput, input);
  return services.db.write(async (tx) => {
    const context = await loadSettleContext(tx, services);
    const balance = await lockAndLoadBalance(tx, account);
    const spends = tx.selectFrom("credit_entries").select("seq").where("account_id", "=", account);
    if (await spends.where("spend_key", "=", key).executeTakeFirst()) return balance;

    const until = days ? context.now + Math.round(days * DAY) : null;
    const entry = {
      kind: "spend",
      key,
      spend_key: key,
      amount: -amount,
      resource,
      resource_until: until,
    } as const;
    const changed = await drawOrThrow(tx, account, amount, balance);
    await postToLedger(tx, [{ account, balance, changed, entries: [entry] }], context.now);
    if (!(await mayChangeAccess(tx, context, account, balance - amount))) return balance - amount;
    return (await settleAccount(tx, context, account, { kind: "credits", ref: key })).credits.balance;
  });
}

/** Adds or removes credits at a staff member's request. Returns the balance. */
export async function adjustCredits(
  services: Services,
  account: string,
  input: unknown,
  actor: string,
): Promise<number> {
  const { amount, reason } = parseInput(adjustmentInput, input);
  const key = newId("adj");
  return services.db.write(async (tx) => {
    const context = await loadSettleContext(tx, services);
    const balance = await lockAndLoadBalance(tx, account);
    const changed =
      amount > 0
        ? [{ key, earnedAt: context.now, remaining: amount, takenBack: null }]
        : await drawOrThrow(tx, account, -amount, balance);
    const entry = { kind: "adjustment", key, amount, note: reason, actor } as const;
    await postToLedger(tx, [{ account, balance, changed, entries: [entry] }], context.now);

    const { credits } = await settleAccount(tx, context, account, { kind: "credits", ref: key, actor });
    const details = { amount, reason, before: balance, after: credits.balance };
    await recordAudit(tx, {
      at: context.now,
      actor,
      action: "credits.adjusted",
      account,
      subject: key,
      details,
    });
    return credits.balance;
  });
}

async function lockAndLoadBalance(tx: Sql, account: string): Promise<number> {
  await assertAccountExists(tx, account);
  await lockRows(tx, "accounts", [account]);
  return loadBalance(tx, account);
}

async function drawOrThrow(tx: Sql, account: string, amount: number, balance: number): Promise<Lot[]> {
  const drawn = amount <= balance && drawFromLots(await loadOldestLots(tx, account, amount), amount);
  if (drawn) return drawn;
  const message = `This takes ${formatCount(amount, "credit")}, and the balance is ${balance}.`;
  throw new AppError("too_few_credits", message, "amount");
}

/**
 * A spend changes access only by taking the last credit of a plan that is kept for its credits. It also settles
 * an account whose timer or new catalog is still waiting, so that its answer includes those.
 */
async function mayChangeAccess(
  tx: Sql,
  { catalog, now }: SettleContext,
  account: string,
  creditsLeft: number,
): Promise<boolean> {
  if (creditsLeft === 0 && catalog.plans.some(({ keepWhileCredits }) => keepWhileCredits)) return true;
  const query = tx.selectFrom("entitlements").select(["standing", "updated_at"]);
  const stored = await query.where("account_id", "=", account).executeTakeFirst();
  if (!stored || (nextChange(fromJson(stored.standing), stored.updated_at) ?? Infinity) <= now) return true;
  return Boolean(await getState(tx, "resettling"));
}
