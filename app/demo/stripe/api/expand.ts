import { isJsonObject, type Json, type JsonObject } from "~/demo/stripe/json";
import { renderCurrencyOptions, renderTiers } from "~/demo/stripe/render/catalog";
import { renderCheckoutLine } from "~/demo/stripe/render/checkout";
import { render } from "~/demo/stripe/render/record";
import { COLLECTIONS, embeddedList, isListedKind } from "~/demo/stripe/render/view";
import type { AnyRecord, Kind } from "~/demo/stripe/state/records";
import type { World } from "~/demo/stripe/state/sandbox-state";
import { badRequest, notPermitted } from "./errors";

const MAX_DEPTH = 4;

/** The fields that hold an id, with the kind of object that it names. */
const REFERENCES = new Map<string, Kind>([
  ["charge", "charge"],
  ["coupon", "coupon"],
  ["customer", "customer"],
  ["discount", "discount"],
  ["discounts", "discount"],
  ["invoice", "invoice"],
  ["latest_charge", "charge"],
  ["latest_invoice", "invoice"],
  ["payment_intent", "payment_intent"],
  ["price", "price"],
  ["product", "product"],
  ["subscription", "subscription"],
]);

/** The fields that are absent unless they are asked for. */
function includables(world: World, { object: kind, id }: JsonObject): Record<string, () => Json | undefined> {
  const known = typeof kind === "string" && typeof id === "string" && isListedKind(kind);
  const record = known ? world.tables[kind].find(id) : undefined;
  const view = world.view();
  const listOf = (rows: AnyRecord[], url: string) =>
    embeddedList(rows.filter((row) => world.isVisible(row)).reverse(), url, (row) => render(row, view));

  switch (record?.object) {
    case "invoice":
      return { payments: () => listOf(record.payment ? [record.payment] : [], "/v1/invoice_payments") };
    case "charge":
      return { refunds: () => listOf(record.refunds, `/v1/charges/${id}/refunds`) };
    case "price":
      return { tiers: () => renderTiers(record), currency_options: () => renderCurrencyOptions(record) };
    case "customer": {
      const live = record.subscriptions.filter(({ endedAt }) => endedAt === null);
      return { subscriptions: () => listOf(live, `/v1/customers/${id}/subscriptions`) };
    }
    case "checkout.session": {
      const url = `/v1/checkout/sessions/${id}/line_items`;
      return {
        line_items: () => embeddedList(record.lines, url, (line) => renderCheckoutLine(line, record, view)),
      };
    }
    default:
      return {};
  }
}

/** Expands one dotted path in place. */
export function expand(world: World, body: JsonObject, path: string, forbidden: ReadonlySet<string>): void {
  const fields = path.split(".");
  if (fields.length > MAX_DEPTH) {
    const message = `You cannot expand more than ${MAX_DEPTH} levels of a property. Property: ${path}`;
    throw badRequest(message, "expand", "property_expansion_max_depth");
  }
  const refusal = () => badRequest(`This property cannot be expanded (${path}).`, "expand");

  function resolve(value: Json, field: string, rest: string[]): Json {
    if (value === null) return null;
    if (Array.isArray(value)) return value.map((element) => resolve(element, field, rest));
    if (isJsonObject(value)) return descend(value, rest);

    const kind = REFERENCES.get(field);
    if (!kind || typeof value !== "string") throw refusal();
    if (isListedKind(kind) && forbidden.has(COLLECTIONS[kind])) throw notPermitted(COLLECTIONS[kind]);
    const record = world.findVisible(kind, value);
    return record ? descend(render(record, world.view()), rest) : value;
  }

  function descend(object: JsonObject, [field, ...rest]: string[]): JsonObject {
    if (field === undefined || object.deleted) return object;
    if (!Object.hasOwn(object, field)) {
      const include = new Map(Object.entries(includables(world, object))).get(field);
      if (!include) throw refusal();
      object[field] = include();
    }
    const value = object[field];
    if (value !== undefined) object[field] = resolve(value, field, rest);
    return object;
  }

  descend(body, fields);
}
