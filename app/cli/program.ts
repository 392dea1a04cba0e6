import { Command, Option } from "commander";
import { messageOf } from "~/model/refusal";
import type { Dashboard } from "~/server/serve";
import manifest from "../../package.json";
import { addDataCommands } from "./data-program";
import { addStaffCommands } from "./staff-program";

/** Each command is imported when it is run, so that `--help` need not load a server. Each returns its exit code. */
function createProgram(dashboard: Dashboard, exit: (code: number) => void): Command {
  const program = new Command("paidup")
    .description(manifest.description)
    .version(manifest.version)
    .showHelpAfterError();

  program
    .command("demo")
    .description("run PaidUp on made-up data, with no Stripe account")
    .action(async () => exit(await (await import("./demo")).demoCommand(dashboard)));

  program
    .command("init")
    .description("draft paidup.yaml from the Stripe account's products and prices")
    .option("--force", "replace the file if it exists")
    .action(async (options) => exit(await (await import("./init")).initCommand(options)));

  program
    .command("serve")
    .description("take webhooks, serve the API and the dashboard, and reconcile on schedule")
    .addOption(new Option("--role <role>", "do only one part").choices(["web", "worker"]))
    .action(async (options) => exit(await (await import("./serve")).serveCommand(options, dashboard)));

  program
    .command("reconcile")
    .description("compare Stripe with the entitlements once; exits 0 if clean, 2 with findings, 1 on failure")
    .option("--dry-run", "show what would change, a changed catalog included, and change nothing")
    .option("--accept-fewer-rows", "go on although the app's query gives far fewer rows than before")
    .option("--json", "print the result as JSON")
    .action(async (options) => exit(await (await import("./reconcile")).reconcileCommand(options)));

  program
    .command("scan")
    .description("compare Stripe with an export of your users, and store nothing; exits as reconcile does")
    .argument(
      "[file]",
      "CSV, JSON, JSON Lines or xlsx, or - for standard input; without it, the configured app",
    )
    .option("--json", "print the findings as JSON")
    .option("--html <file>", "also write a report to forward")
    .option("--id-column <heading>", "the column with your own id for the account")
    .option("--email-column <heading>", "the column with the email")
    .option("--customer-column <heading>", "the column with the Stripe customer's id")
    .option("--plan-column <heading>", "the column that names the plan")
    .option("--paid-column <heading>", "a column that says paid or not")
    .option("--status-column <heading>", "a column with the subscription's status")
    .option(
      "--plan-value <word=plan>",
      "what a word of yours means; may be repeated",
      (pair, pairs: string[] = []) => [...pairs, pair],
    )
    .action(async (file, options) => exit(await (await import("./scan")).scanCommand(file, options)));

  program
    .command("doctor")
    .description("check the set-up; exits 0 if it is sound, 2 with problems, 1 if Stripe cannot be asked")
    .option("--json", "print the checks as JSON")
    .action(async (options) => exit(await (await import("./doctor")).doctorCommand(options)));

  program
    .command("explain")
    .description("say what an account has and why, and which step broke")
    .argument("<who>", "an email, an account id or a Stripe id")
    .action(async (who) => exit(await (await import("./explain")).explainCommand(who)));

  const audit = program.command("audit").description("export or verify the audit trail");
  audit
    .command("export")
    .description("print the trail as JSON Lines")
    .action(async () => exit(await (await import("./audit")).exportCommand()));
  audit
    .command("verify")
    .description("check the hash chain; exits 0 only if it is intact")
    .option("--file <file>", "check an export instead of the database")
    .option("--head <hash>", "also require a hash that was noted earlier")
    .action(async (options) => exit(await (await import("./audit")).verifyCommand(options)));

  addStaffCommands(program, exit);
  addDataCommands(program, exit);
  return program;
}

export async function runCli(argv: string[], dashboard: Dashboard): Promise<void> {
  // A reader that has seen enough, such as `head`, is no failure.
  process.stdout.on("error", (error) => process.exit(error.code === "EPIPE" ? 0 : 1));
  let code = 0;
  try {
    await createProgram(dashboard, (result) => {
      code = result;
    }).parseAsync(argv);
  } catch (error) {
    console.error(process.env.PAIDUP_DEBUG ? error : `paidup: ${messageOf(error)}`);
    code = 1;
  }
  // Idle connections would keep the process alive, but what was written to a pipe must get out first.
  process.stdout.write("", () => process.stderr.write("", () => process.exit(code)));
}
