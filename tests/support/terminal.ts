// Runs the built CLI on a real terminal, which util-linux's `script` provides.
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { onTestFinished } from "vitest";
import { eventually } from "./eventually";
import { CLI, NODE } from "./process";
import { skipUnlessAvailable } from "./skip";

const quote = (word) => `'${word.replaceAll("'", "'\\''")}'`;

export function startOnTerminal({ folder, env }, args, skip) {
  const version = spawnSync("script", ["--version"], { encoding: "utf8" }).stdout ?? "";
  skipUnlessAvailable(
    skip,
    version.includes("util-linux"),
    "A terminal needs the script program of util-linux.",
  );
  const child = spawn("script", ["-qec", [NODE, CLI, ...args].map(quote).join(" "), "/dev/null"], {
    cwd: folder,
    env: { PATH: process.env.PATH, TERM: "dumb", ...env },
  });
  onTestFinished(() => void child.kill());
  let screen = "";
  let answeredUpTo = 0;
  child.stdout.setEncoding("utf8").on("data", (text) => {
    screen += text;
  });

  /** Waits for the next question, and types the number of the choice with this text, or else the text itself. */
  async function answer(text) {
    const question = await eventually(
      () => /^[\s\S]*(Type a number.*: |\(y\/n\) )/.exec(screen.slice(answeredUpTo))[0],
    );
    answeredUpTo += question.length;
    const choice = question.split("\n").find((line) => /^ +\d+\. /.test(line) && line.includes(text));
    child.stdin.write(`${choice ? Number.parseInt(choice, 10) : text}\n`);
  }
  return { answer, ended: once(child, "close").then(([code]) => ({ code, screen })) };
}
