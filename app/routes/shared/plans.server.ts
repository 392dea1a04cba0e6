import type { FormFields } from "~/admin/staff/guards";
import { addPriceToPlan, type PriceChange, removeAddedPrice } from "~/billing/entitlements/added-prices";
import { planName } from "~/model/catalog";
import { distinct } from "~/model/collections";
import { formatCount } from "~/model/text";
import { AppError } from "~/platform/errors";
import { parseConsentField, toConsentField } from "~/ui/plans/consent";
import type { Intent } from "./action.server";

function parseRequest(fields: FormFields, actor: string) {
  const [mayTakeFrom] = distinct(Object.keys(fields).map(parseConsentField));
  return { price: fields.price ?? "", actor, mayTakeFrom };
}

function describeChange(change: PriceChange): string {
  if (!change.isDone) {
    const message = `Nothing has changed yet. ${change.warning} Tick the box to go ahead.`;
    throw new AppError("conflict", message, toConsentField(change.losing));
  }
  const { gaining, losing, isSettled } = change;
  const has = (count: number, what: string) =>
    count > 0 &&
    `${formatCount(count, "account")} ${isSettled ? `now ${count === 1 ? "has" : "have"}` : "will have"} ${what} in PaidUp.`;
  return (
    [has(gaining, "more"), has(losing, "less")].filter(Boolean).join(" ") ||
    "No account's plan or features changed."
  );
}

export const addPriceIntent: Intent = async ({ services, actor, fields }) => {
  const request = { ...parseRequest(fields, actor), plan: fields.plan ?? "" };
  const effect = describeChange(await addPriceToPlan(services, request));
  return `Added ${request.price} to ${planName(await services.catalog(services.db.read), request.plan)}. ${effect}`;
};

export const removePriceIntent: Intent = async ({ services, actor, fields }) => {
  const request = parseRequest(fields, actor);
  return `Removed ${request.price}. ${describeChange(await removeAddedPrice(services, request))}`;
};
