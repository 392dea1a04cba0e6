import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { simulate, Tally } from "~/sandbox/simulation";

test("a few worlds end as the oracle says, on webhooks alone and with webhooks lost", async () => {
  const tally = new Tally();
  for (const seed of [1, 2, 3, 4]) expect((await simulate(seed, tally)).failure).toBeNull();

  const { totals } = tally.counts;
  expect(totals["entitlements compared after webhooks alone"]).toBeGreaterThan(0);
  expect(totals["worlds that lose webhooks"]).toBeGreaterThan(0);
  expect(totals["second runs that changed nothing"]).toBe(4);
});

test("a seed always gives the same result", async () => {
  const [first, second] = [new Tally(), new Tally()];
  expect(await simulate(5, first)).toEqual(await simulate(5, second));
  expect(first.counts).toEqual(second.counts);
});

test("the oracle and all that it reads import nothing of the engine but the units of time", () => {
  const folder = new URL("../../app/sandbox/simulation/", import.meta.url);
  const inside = (name) => readdirSync(new URL(name, folder)).map((file) => name + file);
  const files = [...inside("oracle/"), ...inside("acts/"), "diary.ts", "observe.ts", "shop.ts", "random.ts"];
  const imports = files.flatMap(
    (file) => readFileSync(new URL(file, folder), "utf8").match(/"~[^"]+"/g) ?? [],
  );
  expect(new Set(imports)).toEqual(new Set(['"~/model/time"']));
});
