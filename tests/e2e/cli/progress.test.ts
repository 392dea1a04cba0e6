import { expect, test } from "vitest";
import { createInstall } from "../../support/process";

const AT_ONCE = { PAIDUP_TEST_PROGRESS_MS: "1" };

test("long commands show progress in a pipe, and leave their JSON whole", async () => {
  const { stripe, subscribe, write, serve, run } = await createInstall({
    reconcile: { schedule: "0 3 * * *" },
  });
  subscribe("42");
  write("users.csv", "id,plan\n42,pro\n");
  stripe.faults.latencyMs = 300;
  const server = await serve([], AT_ONCE);
  await expect.poll(() => server.output.stderr).toContain('"msg":"First import. ');
  stripe.faults.latencyMs = 0;
  await server.stop();

  for (const args of [
    ["scan", "users.csv", "--json"],
    ["reconcile", "--json"],
  ]) {
    const { stdout, stderr } = await run(args, AT_ONCE);
    expect(JSON.parse(stdout).findings).toEqual([]);
    expect(stderr).toMatch(/^[A-Z].*… \(\d+ s\)$/m);
    expect(stderr).not.toContain("\r");
  }
  expect((await run(["backup", "backup.db"], AT_ONCE)).stderr).toContain("Checking the new file…");
});
