import { type DestinationStream, type Logger, type LoggerOptions, pino } from "pino";
import type { LogLevel } from "./config/settings";
import { MINUTE } from "~/model/time";

/** An outage fails every poll and every request, a stranger's too, and must not fill the disk as well. */
export const SAME_ERROR = { most: 20, withinMs: MINUTE };

const ignore = () => {};

/** JSON lines on standard error, which leaves standard output to what a command prints. */
export function createLog(level: LogLevel = "info", to: DestinationStream = standardError()): Logger {
  return pino(
    {
      level,
      base: null,
      formatters: { level: (label) => ({ level: label }) },
      timestamp: pino.stdTimeFunctions.isoTime,
      // A driver's error also carries the row or the answer that it is about.
      serializers: { err: (error) => ({ type: error?.name, message: error?.message, stack: error?.stack }) },
      hooks: { logMethod: withoutRepeats() },
    },
    to,
  );
}

/** A line that cannot be written, as on a full disk, is lost. Unheard, it would end the process. */
function standardError(): DestinationStream {
  return process.stderr.off("error", ignore).on("error", ignore);
}

function withoutRepeats(): NonNullable<LoggerOptions["hooks"]>["logMethod"] {
  const counts = new Map<string, number>();
  let countedSince = performance.now();
  return function (line, write) {
    const [fields, message]: unknown[] = line;
    if (typeof fields !== "object" || fields === null) return write.apply(this, line);
    const error = "error" in fields ? fields.error : "err" in fields && fields.err;
    if (!error) return write.apply(this, line);
    if (performance.now() - countedSince > SAME_ERROR.withinMs) {
      counts.clear();
      countedSince = performance.now();
    }
    const key = `${message} ${error}`;
    const count = (counts.get(key) ?? 0) + 1;
    counts.set(key, count);
    if (count < SAME_ERROR.most) write.apply(this, line);
    if (count === SAME_ERROR.most)
      write.call(this, { ...fields, more: "left out for up to a minute" }, String(message));
  };
}

/** Node.js would print these as plain text, among the JSON lines. */
export function logProcessTrouble(log: Logger): void {
  process.removeAllListeners("warning").on("warning", ({ message }) => log.warn(message));
  process.on("uncaughtException", (error) => {
    log.fatal({ err: error }, "PaidUp stopped on an unexpected error");
    process.exit(1);
  });
}
