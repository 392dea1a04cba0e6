import { expect, test } from "vitest";
import { createInstall } from "../../support/process";

test("staff and keys are managed from the command line, beside a running server", {
  timeout: 180_000,
}, async () => {
  const { run, serve } = await createInstall();
  const { url, api } = await serve();
  const paidup = (line) => run(line.split(" "), { PAIDUP_URL: url });

  const invited = await paidup("staff invite ada@example.com --role admin");
  expect(await (await fetch(/http\S+/.exec(invited.stdout)[0])).text()).toContain("Choose a password");
  expect((await paidup("staff reset ada@example.com")).stdout).toContain("/welcome?token=");
  for (const line of ["staff role ada@example.com support", "staff deactivate ada@example.com"])
    expect(await paidup(line)).toMatchObject({ code: 1, stderr: expect.stringContaining("only admin") });
  expect((await paidup("staff list")).stdout).toMatch(/ada@example.com .* admin +invited +never/);

  const key = (await paidup("keys create monitor --scopes read,check")).stdout.trim();
  expect((await api("GET", "/status", undefined, key)).status).toBe(200);
  await paidup("keys revoke monitor");
  expect((await api("GET", "/status", undefined, key)).status).toBe(401);
  expect((await paidup("keys list")).stdout).toMatch(/monitor .* revoked +cli +check,read/);
});
