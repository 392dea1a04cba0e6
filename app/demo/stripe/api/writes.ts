// The API's write endpoints. Only those that selling needs are implemented.
import { CheckoutActions } from "../actions/checkout";
import { CustomerActions } from "../actions/customers";
import type { SandboxJsonObject } from "../json";
import { renderRecord } from "../render/record";
import type { SandboxPortalSession, SandboxRecord } from "../state/records";
import type { SandboxState } from "../state/sandbox-state";
import type { SandboxTable } from "../state/table";
import { badRequest, resourceMissingError } from "./errors";
import type { SandboxParams } from "./query";

type Call = { state: SandboxState; query: SandboxParams; id: string };

/** Validates the parameters and returns the write as a function, so that a bad request changes nothing. */
export type SandboxWriteHandler = (call: Call) => () => SandboxJsonObject;

const checkoutActionsOf = (state: SandboxState) => new CheckoutActions(state, new CustomerActions(state));

function getRecord<T extends SandboxRecord>(
  state: SandboxState,
  table: SandboxTable<T>,
  id: string,
  param: string,
): T {
  const record = table.find(id);
  if (!record || !state.isVisible(record) || ("deleted" in record && record.deleted))
    throw resourceMissingError(table.noun, id, param);
  return record;
}

export const handleCreateCustomer: SandboxWriteHandler = ({ state, query }) => {
  const details = {
    email: query.text("email"),
    name: query.text("name"),
    metadata: query.metadata("metadata"),
  };
  if (details.email && !/^\S+@\S+$/.test(details.email))
    throw badRequest(`Invalid email address: ${details.email}`, "email", "email_invalid");
  return () =>
    renderRecord(state.tables.customer.get(new CustomerActions(state).create(details)), state.view());
};

export const handleCreateCheckout: SandboxWriteHandler = ({ state, query }) => {
  const price = getRecord(
    state,
    state.tables.price,
    query.required("line_items[0][price]"),
    "line_items[0][price]",
  );
  const quantity = query.integer("line_items[0][quantity]");
  const mode = query.required("mode");
  if (!price.active) throw badRequest("The price is not active.", "line_items[0][price]");
  if (mode !== (price.interval ? "subscription" : "payment"))
    throw badRequest("The mode does not suit the price.", "mode");
  if (price.metered !== (quantity === undefined))
    throw badRequest(
      "A quantity is needed unless the price is metered, and refused if it is.",
      "line_items[0][quantity]",
    );
  const currency = query.text("currency");
  if (currency !== undefined && currency !== price.currency && !(currency in price.otherCurrencies))
    throw badRequest(`The price does not support the currency ${currency}.`, "currency");

  const options = {
    currency,
    customer: getRecord(state, state.tables.customer, query.required("customer"), "customer").id,
    clientReferenceId: query.text("client_reference_id"),
    metadata: query.metadata("metadata"),
    successUrl: query.required("success_url"),
    cancelUrl: query.text("cancel_url"),
    ...(price.interval
      ? { subscriptionMetadata: query.metadata("subscription_data[metadata]") }
      : { paymentMetadata: query.metadata("payment_intent_data[metadata]") }),
  };
  return () => {
    const id = checkoutActionsOf(state).open({ price: price.id, quantity }, options);
    return renderRecord(state.tables["checkout.session"].get(id), state.view());
  };
};

export const handleExpireCheckout: SandboxWriteHandler = ({ state, id }) => {
  const session = getRecord(state, state.tables["checkout.session"], id, "id");
  if (session.status !== "open")
    throw badRequest(`Only an open Checkout Session can be expired. This one is ${session.status}.`, "id");
  return () => {
    checkoutActionsOf(state).expire(id);
    return renderRecord(session, state.view());
  };
};

export const handleCreatePortal: SandboxWriteHandler = ({ state, query }) => {
  const customer = getRecord(state, state.tables.customer, query.required("customer"), "customer");
  const returnUrl = query.text("return_url") ?? null;
  const change = query.oneOf("flow_data[type]", ["subscription_update_confirm"])
    ? readChange(state, query)
    : null;
  if (change && change.subscription.customer !== customer)
    throw badRequest("The subscription is another customer's.", "flow_data");
  return () => {
    const id = state.nextId("bps");
    state.portals.set(id, { customer, returnUrl, change });
    const url = `${state.settings.pagesUrl}/p/session/${id}`;
    return { id, object: "billing_portal.session", customer: customer.id, return_url: returnUrl, url };
  };
};

function readChange(state: SandboxState, query: SandboxParams): SandboxPortalSession["change"] {
  const field = (name: string) => `flow_data[subscription_update_confirm]${name}`;
  const subscription = getRecord(
    state,
    state.tables.subscription,
    query.required(field("[subscription]")),
    "flow_data",
  );
  const [item, other] = subscription.items;
  if (item?.id !== query.required(field("[items][0][id]")) || other)
    throw badRequest("The item must be the subscription's only one.", "flow_data");
  if (!state.settings.portalChangesPlans)
    throw badRequest("The portal's configuration does not allow subscriptions to be updated.", "flow_data");
  query.oneOf("flow_data[after_completion][type]", ["redirect"]);
  return {
    subscription,
    price: getRecord(state, state.tables.price, query.required(field("[items][0][price]")), "flow_data"),
    quantity: query.integer(field("[items][0][quantity]")),
    doneUrl: query.text("flow_data[after_completion][redirect][return_url]") ?? null,
  };
}
