// The entry point of the thread that writes the journal during a burst. It has its own connections to SQLite.
import { parentPort, workerData } from "node:worker_threads";
import { parseConfig } from "~/platform/config/config";
import { readSettings } from "~/platform/config/settings";
import { createLog } from "~/platform/log";
import { openServices } from "~/server/services";
import { processJournal } from "~/webhooks/inbound/process-journal";
import { storeEvent } from "~/webhooks/inbound/store";
import {
  monotonicMs,
  type ThreadAnswer,
  type ThreadRequest,
  type ThreadResult,
  type ThreadSetup,
  type ThreadWork,
  toThreadError,
} from "./messages";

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

function perform(work: ThreadWork): Promise<ThreadResult[]> {
  if (work.kind === "process")
    return processJournal(services, work.limit).then(
      () => [],
      (error) => [toThreadError(error)],
    );
  return Promise.all(
    work.arrivals.map((arrival) => {
      // A Buffer arrives as a plain Uint8Array.
      const { buffer, byteOffset, byteLength } = arrival.body;
      arrival.body = Buffer.from(buffer, byteOffset, byteLength);
      return storeEvent(services, arrival).catch(toThreadError);
    }),
  );
}

const answer = (message: ThreadAnswer) => parentPort?.postMessage(message);

parentPort?.on("message", async (request: ThreadRequest) => {
  if (request === "stop") return services.db.close().finally(() => parentPort?.close());
  const { id, work, config } = request;
  epoch = request.epoch;
  if (config) services.config = parseConfig(config.text, config.variables);
  const results = await perform(work);
  answer({ id, results, log: lines.splice(0).join("") });
});
answer("ready");
