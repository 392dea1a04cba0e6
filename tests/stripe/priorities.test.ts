import { expect, test } from "vitest";
import { prioritize } from "~/stripe/priorities";

/** A rate limit whose slots the test hands out one by one. */
function createQueue(requestsPerSecond = 10) {
  const slots = [];
  const sent = [];
  const wait = prioritize(() => new Promise((resolve) => slots.push(() => resolve(0))), requestsPerSecond);
  return {
    slots,
    sent,
    ask: (priority, signal = undefined) => wait(priority, 0, signal).then(() => sent.push(priority)),
    async grant(count) {
      for (let index = 0; index < count; index++) {
        slots.shift()();
        await new Promise(setImmediate);
      }
    },
  };
}

test("each slot goes to the highest priority that waits, whoever asked first", async () => {
  const { ask, grant, sent } = createQueue();
  for (const priority of ["confirming", "bulk", "person", "buyer"]) ask(priority);
  await grant(4);
  expect(sent).toEqual(["buyer", "person", "bulk", "confirming"]);
});

test("the lowest priority still gets a slot while higher ones never stop", async () => {
  const { ask, grant, sent } = createQueue();
  ask("confirming");
  for (let index = 0; index < 20; index++) ask("buyer");
  await grant(5);
  expect(sent).toEqual(["buyer", "buyer", "buyer", "buyer", "confirming"]);
});

test("a backlog reserves only a fifth of a second, which leaves the rest to other processes", () => {
  const { ask, slots } = createQueue(20);
  for (let index = 0; index < 5000; index++) ask("bulk");
  expect(slots).toHaveLength(4);
});

test("a request that is given up takes no slot from the next", async () => {
  const { ask, grant, sent } = createQueue();
  const abort = new AbortController();
  const given = ask("buyer", abort.signal);
  ask("bulk");
  abort.abort();
  await expect(given).rejects.toThrow("aborted");
  await grant(1);
  expect(sent).toEqual(["bulk"]);
});
