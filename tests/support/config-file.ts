// A server's config file and its watcher, stepped by the test.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { adoptCatalog } from "~/billing/entitlements/catalog-change";
import { parseConfig } from "~/platform/config/config";
import { readEnvironment } from "~/platform/config/settings";
import { openConfigSource } from "~/platform/config/source";
import { auditConfig } from "~/platform/install/config-changes";
import { CHECKS_UNTIL_REPORTED, ConfigWatcher } from "~/server/config-watch";
import { temporaryFolder } from "./harness";

/** Starts as `paidup serve` does, with a file of its own that holds `text`. */
export async function serveConfig(services, text = services.config.text, dotenv = "") {
  const folder = temporaryFolder();
  const [path, envPath] = [join(folder, "paidup.yaml"), join(folder, ".env")];
  writeFileSync(path, text);
  writeFileSync(envPath, dotenv);
  const readEnv = () => readEnvironment({}, envPath);
  const config = parseConfig(text, readEnv());
  Object.assign(services, { config, waitingConfig: undefined });
  const outcome = await adoptCatalog(services);
  await auditConfig(services);
  const watcher = new ConfigWatcher(services, openConfigSource(path, config, readEnv(), readEnv));
  await watcher.register(outcome);

  async function check(times = CHECKS_UNTIL_REPORTED) {
    for (let done = 0; done < times; done++) await watcher.check();
  }
  function save(next) {
    writeFileSync(path, next);
    return check();
  }
  return {
    services,
    outcome,
    folder,
    path,
    envPath,
    check,
    save,
    start: () => watcher.start(),
    stop: () => watcher.stop(),
  };
}
