import { type DestinationStream, type Logger, type LoggerOptions, pino } from "pino";
import { MINUTE } from "~/model/time";
import type { LogLevel } from "~/platform/config/settings";

/** Limits identical errors. An outage fails every poll and request, and must not fill the disk. */
export const REPEATED_ERROR_LIMIT = { max: 20, withinMs: MINUTE };

const ignore = () => {};

/** Logs JSON lines to standard error, leaving standard output for the commands' own output. */
export function createLog(level: LogLevel = "info", to: DestinationStream = standardError()): Logger {
  return pino(
    {
      level,
      base: null,
      formatters: { level: (label) => ({ level: label }) },
      timestamp: pino.stdTimeFunctions.isoTime,
      // Log only these fields, because a driver's error can also carry the row or the response involved.
      serializers: { err: (error) => ({ type: error?.name, message: error?.message, stack: error?.stack }) },
      hooks: { logMethod: limitRepeatedErrors() },
    },
    to,
  );
}

/** A line that cannot be written is dropped. Without a listener, the error would crash the process. */
function standardError(): DestinationStream {
  return process.stderr.off("error", ignore).on("error", ignore);
}

function limitRepeatedErrors(): NonNullable<LoggerOptions["hooks"]>["logMethod"] {
  const counts = new Map<string, number>();
  let countedSince = performance.now();
  return function (line, write) {
    const [fields, message]: unknown[] = line;
    if (typeof fields !== "object" || fields === null) return write.apply(this, line);
    const error = "error" in fields ? fields.error : "err" in fields && fields.err;
    if (!error) return write.apply(this, line);
    if (performance.now() - countedSince > REPEATED_ERROR_LIMIT.withinMs) {
      counts.clear();
      countedSince = performance.now();
    }
    const key = `${message} ${error}`;
    const count = (counts.get(key) ?? 0) + 1;
    counts.set(key, count);
    if (count < REPEATED_ERROR_LIMIT.max) write.apply(this, line);
    if (count === REPEATED_ERROR_LIMIT.max)
      write.call(this, { ...fields, more: "left out for up to a minute" }, String(message));
  };
}

/** Logs warnings and uncaught exceptions, which Node.js would print as plain text among the JSON lines. */
export function logProcessErrors(log: Logger): void {
  process.removeAllListeners("warning").on("warning", ({ message }) => log.warn(message));
  process.on("uncaughtException", (error) => {
    log.fatal({ err: error }, "PaidUp stopped on an unexpected error");
    process.exit(1);
  });
}
