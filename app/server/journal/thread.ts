// The entry point of the thread that processes the journal during a burst. It has its own connections to SQLite.
import { parentPort, workerData } from "node:worker_threads";
import { parseConfig } from "~/platform/config/config";
import { readSettings } from "~/platform/config/settings";
import { errorMessage } from "~/platform/errors";
import { createLog } from "~/platform/log";
import { openServices } from "~/server/services";
import { processJournal } from "~/webhooks/inbound/process-journal";
import { monotonicMs, type ThreadAnswer, type ThreadRequest, type ThreadSetup } from "./messages";

const { env, config: firstConfig }: ThreadSetup = workerData;
const settings = readSettings(env);
const lines: string[] = [];
/** The time comes with each request, because only the HTTP thread's clock is checked against Stripe's. */
let epoch = Date.now() - monotonicMs();

const services = await openServices({
  settings,
  config: parseConfig(firstConfig.text, firstConfig.variables),
  clock: { now: () => epoch + monotonicMs() },
  log: createLog(settings.logLevel, { write: (line) => lines.push(line) }),
});

const answer = (message: ThreadAnswer) => parentPort?.postMessage(message);

parentPort?.on("message", async (request: ThreadRequest) => {
  if (request === "stop") return services.db.close().finally(() => parentPort?.close());
  const { id, limit, config } = request;
  epoch = request.epoch;
  if (config) services.config = parseConfig(config.text, config.variables);
  const error = await processJournal(services, limit).then(() => undefined, errorMessage);
  answer({ id, error, log: lines.splice(0).join("") });
});
answer("ready");
