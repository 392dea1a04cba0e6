// What the API lets a key change: all that selling needs.
import { CheckoutActs } from "~/demo/stripe/actions/checkout";
import { CustomerActs } from "~/demo/stripe/actions/customers";
import type { JsonObject } from "~/demo/stripe/json";
import { render } from "~/demo/stripe/render/record";
import type { AnyRecord, PortalSession } from "~/demo/stripe/state/records";
import type { Table } from "~/demo/stripe/state/table";
import type { World } from "~/demo/stripe/state/sandbox-state";
import { badRequest, noSuch } from "./errors";
import type { Query } from "./query";

type Call = { world: World; query: Query; id: string };

/** Reads the parameters, and returns the act. Nothing changes until all of them have been accepted. */
export type Write = (call: Call) => () => JsonObject;

const checkoutOf = (world: World) => new CheckoutActs(world, new CustomerActs(world));

function named<T extends AnyRecord>(world: World, table: Table<T>, id: string, param: string): T {
  const record = table.find(id);
  if (!record || !world.isVisible(record) || ("deleted" in record && record.deleted))
    throw noSuch(table.noun, id, param);
  return record;
}

export const createCustomer: Write = ({ world, query }) => {
  const details = {
    email: query.text("email"),
    name: query.text("name"),
    metadata: query.metadata("metadata"),
  };
  if (details.email && !/^\S+@\S+$/.test(details.email))
    throw badRequest(`Invalid email address: ${details.email}`, "email", "email_invalid");
  return () => render(world.tables.customer.get(new CustomerActs(world).create(details)), world.view());
};

export const createCheckout: Write = ({ world, query }) => {
  const price = named(
    world,
    world.tables.price,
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

  const options = {
    customer: named(world, world.tables.customer, query.required("customer"), "customer").id,
    clientReferenceId: query.text("client_reference_id"),
    metadata: query.metadata("metadata"),
    successUrl: query.required("success_url"),
    cancelUrl: query.text("cancel_url"),
    ...(price.interval
      ? { subscriptionMetadata: query.metadata("subscription_data[metadata]") }
      : { paymentMetadata: query.metadata("payment_intent_data[metadata]") }),
  };
  return () => {
    const id = checkoutOf(world).open({ price: price.id, quantity }, options);
    return render(world.tables["checkout.session"].get(id), world.view());
  };
};

export const expireCheckout: Write = ({ world, id }) => {
  const session = named(world, world.tables["checkout.session"], id, "id");
  if (session.status !== "open")
    throw badRequest(`Only an open Checkout Session can be expired. This one is ${session.status}.`, "id");
  return () => {
    checkoutOf(world).expire(id);
    return render(session, world.view());
  };
};

export const createPortal: Write = ({ world, query }) => {
  const customer = named(world, world.tables.customer, query.required("customer"), "customer");
  const returnUrl = query.text("return_url") ?? null;
  const change = query.oneOf("flow_data[type]", ["subscription_update_confirm"])
    ? readChange(world, query)
    : null;
  if (change && change.subscription.customer !== customer)
    throw badRequest("The subscription is another customer's.", "flow_data");
  return () => {
    const id = world.nextId("bps");
    world.portals.set(id, { customer, returnUrl, change });
    const url = `${world.settings.pagesUrl}/p/session/${id}`;
    return { id, object: "billing_portal.session", customer: customer.id, return_url: returnUrl, url };
  };
};

function readChange(world: World, query: Query): PortalSession["change"] {
  const field = (name: string) => `flow_data[subscription_update_confirm]${name}`;
  const subscription = named(
    world,
    world.tables.subscription,
    query.required(field("[subscription]")),
    "flow_data",
  );
  const [item, other] = subscription.items;
  if (item?.id !== query.required(field("[items][0][id]")) || other)
    throw badRequest("The item must be the subscription's only one.", "flow_data");
  if (!world.settings.portalChangesPlans)
    throw badRequest("The portal's configuration does not allow subscriptions to be updated.", "flow_data");
  query.oneOf("flow_data[after_completion][type]", ["redirect"]);
  return {
    subscription,
    price: named(world, world.tables.price, query.required(field("[items][0][price]")), "flow_data"),
    quantity: query.integer(field("[items][0][quantity]")),
    doneUrl: query.text("flow_data[after_completion][redirect][return_url]") ?? null,
  };
}
