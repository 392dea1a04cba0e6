// Questions on a terminal. They go to standard error, so that standard output can be redirected.
import { createInterface } from "node:readline/promises";
import { AppError } from "~/platform/errors";
import { sanitizeForTerminal } from "./progress";

export const canAsk = () => Boolean(process.stdin.isTTY && process.stderr.isTTY);

/** Repeats the prompt until `parse` accepts the answer. */
async function prompt<Value>(text: string, parse: (answer: string) => { value: Value } | undefined) {
  const terminal = createInterface({ input: process.stdin, output: process.stderr, prompt: text });
  try {
    terminal.prompt();
    for await (const answer of terminal) {
      const parsed = parse(answer.trim());
      if (parsed) return parsed.value;
      terminal.prompt();
    }
    console.error();
    throw new AppError("invalid", "Stopped, because the question was not answered.");
  } finally {
    terminal.close();
  }
}

export function choose<Value>(question: string, choices: { label: string; value: Value }[]): Promise<Value> {
  const lines = ["", question, ...choices.map(({ label }, index) => `  ${index + 1}. ${label}`)];
  console.error(lines.map(sanitizeForTerminal).join("\n"));
  return prompt(`Type a number from 1 to ${choices.length}: `, (answer) => choices[Number(answer) - 1]);
}

export function confirm(question: string): Promise<boolean> {
  return prompt(`${sanitizeForTerminal(question)} (y/n) `, (answer) =>
    /^(y|yes|n|no)$/i.test(answer) ? { value: /^y/i.test(answer) } : undefined,
  );
}
