import { erasePerson } from "~/admin/privacy/erase";
import { exportPerson } from "~/admin/privacy/export";
import type { Target } from "~/platform/jobs/types";
import { createLog } from "~/platform/log";
import { openServices } from "~/server/services";
import type { Services } from "~/services";
import { assertDatabaseExists, readSetup } from "./setup";

export function exportDetailsCommand(id: string): Promise<number> {
  return withPerson(id, async (services, who) =>
    JSON.stringify(await exportPerson(services, who, "cli"), null, 2),
  );
}

export function eraseDetailsCommand(id: string, options: { reason: string }): Promise<number> {
  return withPerson(id, async (services, who) =>
    (await erasePerson(services, who, options, "cli"))
      ? "Their details are erased."
      : "Their details are erased. What still waits to be processed or sent goes right after that.",
  );
}

/** It takes only ids: a search by email could find the wrong person. */
async function withPerson(
  id: string,
  work: (services: Services, who: Target) => Promise<string>,
): Promise<number> {
  const setup = readSetup();
  await assertDatabaseExists(setup.settings.databaseUrl);
  const services = await openServices({ ...setup, log: createLog("silent") });
  try {
    const account = services.db.read.selectFrom("accounts").select("id").where("id", "=", id);
    const isPayer = /^(cus|cs)_/.test(id) && !(await account.executeTakeFirst());
    console.log(await work(services, isPayer ? { payer: id } : { account: id }));
    return 0;
  } finally {
    await services.db.close();
  }
}
