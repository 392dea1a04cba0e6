import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { orderObservations } from "~/model/ordering";

const subscription = (status, price = "price_pro") => ({
  kind: "subscription",
  id: "sub_1",
  status,
  items: [{ price }],
});
const event = (fact, second, replaced = null, knownAt = 0) => ({
  fact,
  trueAt: second * 1000,
  askedAt: null,
  knownAt,
  replaced,
});
const fetched = (fact, second, askedAt) => ({
  fact,
  trueAt: second * 1000,
  askedAt,
  knownAt: askedAt + 5,
  replaced: null,
});
const fold = (observations) =>
  observations.reduce((stored, incoming) => orderObservations(stored, incoming).kept, undefined).fact;

test("the newest state wins in whatever order the events come, repeats included", () => {
  const history = fc.array(fc.constantFrom("trialing", "active", "past_due", "unpaid", "paused"), {
    minLength: 1,
    maxLength: 8,
  });
  const arrivals = history.chain((statuses) => {
    const events = statuses.map((status, second) => event(subscription(status), second));
    const twice = [...events, ...events];
    return fc.tuple(fc.constant(statuses.at(-1)), fc.shuffledSubarray(twice, { minLength: twice.length }));
  });
  fc.assert(
    fc.property(arrivals, ([last, events]) => fold(events).status === last),
    { seed: 1, numRuns: 500 },
  );
});

test("a final state is kept, even against a later timestamp", () => {
  expect(fold([event(subscription("canceled"), 1), event(subscription("active"), 9)]).status).toBe(
    "canceled",
  );
  const invoice = (status) => ({ kind: "invoice", id: "in_1", status });
  expect(fold([event(invoice("open"), 9), event(invoice("paid"), 1)]).status).toBe("paid");
});

describe("within one second", () => {
  const [starter, pro] = [subscription("active", "price_starter"), subscription("active")];

  test("previous_attributes decide, and the object is still reread from Stripe", () => {
    const [first, second] = [event(starter, 5), event(pro, 5, starter)];
    expect(orderObservations(first, second)).toMatchObject({ kept: { fact: pro }, unsure: true });
    expect(orderObservations(second, first)).toMatchObject({
      kept: { fact: pro },
      unsure: true,
      outcome: "superseded",
    });
  });

  test("without previous_attributes, the usual sequence of statuses decides", () => {
    const [incomplete, active] = [event(subscription("incomplete"), 5), event(subscription("active"), 5)];
    expect([fold([incomplete, active]).status, fold([active, incomplete]).status]).toEqual([
      "active",
      "active",
    ]);
  });

  test("a request made after the event arrived breaks the tie", () => {
    expect(orderObservations(event(starter, 5, null, 100), fetched(pro, 4, 101))).toMatchObject({
      kept: { fact: pro },
      unsure: false,
    });
  });

  test("a page requested before the event arrived does not undo it", () => {
    expect(orderObservations(event(pro, 5, starter, 100), fetched(starter, 5, 90))).toMatchObject({
      kept: { fact: pro },
      unsure: true,
    });
  });
});

test("observing the same state again protects it from a late event dated in between", () => {
  const [active, overdue] = [subscription("active"), subscription("past_due")];
  expect(fold([event(active, 1), fetched(active, 60, 1), event(overdue, 30)]).status).toBe("active");
});

test("a deleted customer keeps the metadata that links it", () => {
  const customer = {
    kind: "customer",
    id: "cus_1",
    email: "a@example.com",
    metadata: { account_id: "a" },
    deleted: false,
  };
  const bare = { ...customer, email: null, metadata: {}, deleted: true };
  for (const observations of [
    [event(customer, 1), fetched(bare, 9, 1)],
    [fetched(bare, 9, 1), event(customer, 1)],
  ]) {
    expect(fold(observations)).toEqual({ ...customer, deleted: true });
  }
});
