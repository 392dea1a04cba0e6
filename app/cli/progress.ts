import { SECOND } from "~/model/time";

/** A command that is done sooner prints no progress in a pipe. */
const FIRST_LINE_MS = 2 * SECOND;
const NEXT_LINE_MS = 5 * SECOND;

export type ProgressLine = { show(text: string): void; clear(): void };

/** Shows what a command is doing, on standard error. It may be shown again after `clear`. */
export function createProgressLine(): ProgressLine {
  return process.stderr.isTTY ? createTerminalLine() : createLoggedLines(console.error);
}

export async function withProgress<T>(
  text: string,
  work: (line: ProgressLine) => Promise<T>,
  line = createProgressLine(),
): Promise<T> {
  line.show(text);
  try {
    return await work(line);
  } finally {
    line.clear();
  }
}

function createTerminalLine(): ProgressLine {
  const { stderr } = process;
  return {
    show: (text) =>
      stderr.write(`\r\x1b[2K${sanitizeForTerminal(text).slice(0, (stderr.columns || 80) - 1)}`),
    clear: () => stderr.write("\r\x1b[2K"),
  };
}

/** Repeats the latest text with the time so far, so that a log shows a wait as well as work. */
export function createLoggedLines(print: (text: string) => void): ProgressLine {
  const testMs = Number(process.env.PAIDUP_TEST_PROGRESS_MS) || undefined;
  const startedAt = performance.now();
  let dueAt = startedAt + (testMs ?? FIRST_LINE_MS);
  let latest = "";
  let timer: NodeJS.Timeout | undefined;

  function printIfDue(): void {
    const now = performance.now();
    if (now < dueAt) return;
    dueAt = now + (testMs ?? NEXT_LINE_MS);
    print(`${sanitizeForTerminal(latest)} (${Math.round((now - startedAt) / SECOND)} s)`);
  }

  return {
    show(text) {
      latest = text;
      timer ??= setInterval(printIfDue, SECOND / 4).unref();
      // Synchronous work, such as a copy of a SQLite file, gives the timer no turn.
      printIfDue();
    },
    clear() {
      clearInterval(timer);
      timer = undefined;
    },
  };
}

/** Replaces control and bidirectional characters, so that a customer's text cannot inject escapes. */
export function sanitizeForTerminal(text: string): string {
  return text.replace(/[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, " ");
}
