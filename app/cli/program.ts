import { Command, Option } from "commander";
import { SCOPES } from "~/admin/keys/scopes";
import { STAFF_ROLES } from "~/admin/staff/roles";
import { errorMessage } from "~/platform/errors";
import type { Installation } from "~/server/serve";
import manifest from "../../package.json";
import { CONNECTOR_PLATFORMS } from "./connector-platforms";

/**
 * Each command is imported only when it runs, so that `--help` does not load the server. A command that
 * reports findings passes its exit code to `exit`.
 */
export function createProgram(installation: Installation, exit: (code: number) => void): Command {
  const program = new Command("paidup")
    .description(manifest.description)
    .version(manifest.version)
    .showHelpAfterError();

  program
    .command("demo")
    .description("run PaidUp on made-up data, with no Stripe account")
    .action(async () => (await import("./demo")).demoCommand(installation.dashboard));

  addInitCommand(program);

  program
    .command("serve")
    .description("take webhooks, serve the API and the dashboard, and reconcile on schedule")
    .addOption(new Option("--role <role>", "do only one part").choices(["web", "worker"]))
    .action(async (options) => (await import("./serve")).serveCommand(options, installation));

  program
    .command("reconcile")
    .description("compare Stripe with the entitlements once; exits 0 if clean, 2 with findings, 1 on failure")
    .option("--dry-run", "show what would change, changed plans included, and change nothing")
    .option("--accept-fewer-rows", "go on although the app gives far fewer rows than before")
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
    .option("--stripe-export <file>", "Stripe's own export of subscriptions, in place of a key")
    .option("--id-column <heading>", "the column with your own id for the account")
    .option("--email-column <heading>", "the column with the email")
    .option("--customer-column <heading>", "the column with the Stripe customer's id")
    .option("--plan-column <heading>", "the column that names the plan")
    .option("--paid-column <heading>", "a column that says paid or not")
    .option("--status-column <heading>", "a column with the subscription's status")
    .option("--quantity-column <heading>", "a column with the seats that the app allows")
    .option("--period-end-column <heading>", "a column with the time at which the app ends access")
    .option("--addons-column <heading>", "a column that lists add-ons")
    .option("--exempt-column <heading>", "a column that marks access as intended")
    .option("--ignore-column <heading>", "a column to leave out; may be repeated", collect)
    .option("--sheet <name>", "the sheet, or the list in a JSON file, that has the users")
    .option("--plan-value <word=plan>", "which plan a word of yours means; may be repeated", collect)
    .option(
      "--value <word=meaning>",
      "a word of yours means access, no_access, exempt or not_judged; may be repeated",
      collect,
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
    .action(async (who) => (await import("./explain")).explainCommand(who));

  program
    .command("statement")
    .description("issue a month's statement, or its next revision; the current month is marked as partial")
    .argument("<month>", "a month in UTC, such as 2026-11")
    .option("--json", "print the statement as JSON")
    .option("--html <file>", "also write it as one file to print or forward")
    .action(async (month, options) => (await import("./statement")).statementCommand(month, options));

  const audit = program.command("audit").description("export or verify the audit trail");
  audit
    .command("export")
    .description("print the trail as JSON Lines")
    .action(async () => (await import("./audit")).exportAuditCommand());
  audit
    .command("verify")
    .description("check the hash chain; exits 0 only if it is intact")
    .option("--file <file>", "check a CSV, JSON or JSON Lines export instead of the database")
    .option("--head <hash>", "also require a hash that was noted earlier")
    .option("--statement <file>", "also check a statement's JSON against the trail")
    .action(async (options) => (await import("./audit")).verifyAuditCommand(options));

  addStaffCommands(program);
  addDataCommands(program);
  return program;
}

const collect = (value: string, earlier: string[] = []) => [...earlier, value];

export async function runCli(argv: string[], installation: Installation): Promise<void> {
  // A reader such as `head` may close the pipe early, which is not a failure.
  process.stdout.on("error", (error) => process.exit(error.code === "EPIPE" ? 0 : 1));
  let code = 0;
  try {
    await createProgram(installation, (result) => {
      code = result;
    }).parseAsync(argv);
  } catch (error) {
    console.error(process.env.PAIDUP_DEBUG ? error : `paidup: ${errorMessage(error)}`);
    code = 1;
  }
  // Exit explicitly, since idle connections would keep the process alive, but flush stdout and stderr first.
  process.stdout.write("", () => process.stderr.write("", () => process.exit(code)));
}

function addInitCommand(program: Command): void {
  program
    .command("init")
    .description("draft paidup.yaml from the Stripe account's products and prices")
    .option("--force", "replace the file if it exists")
    .addOption(
      new Option("--connector <platform>", "also write a file to paste into an app that has no SQL").choices(
        Object.keys(CONNECTOR_PLATFORMS),
      ),
    )
    .addOption(
      new Option(
        "--app [url]",
        "also draft how to read and fix this database; by default APP_DATABASE_URL",
      ).conflicts("connector"),
    )
    .optionsGroup("Answers for --app, where none means that there is no such column:")
    .option("--table <name>", "the table that says what an account has")
    .option("--account-table <name>", "the table of accounts, if --table has subscriptions")
    .option("--email-column <name>", "the column with the email")
    .option("--customer-column <name>", "the column with the Stripe customer's id")
    .option("--plan-column <name>", "the column that names the plan")
    .option("--paid-column <name>", "a column that says paid or not")
    .option("--status-column <name>", "a column with a status that access depends on")
    .option("--quantity-column <name>", "a column with the seats that the app allows")
    .option("--period-end-column <name>", "a column with the time at which the app ends access")
    .option("--plan-value <word=plan>", "which plan a word of yours means; may be repeated", collect)
    .option("--value <status=meaning>", "a status means access or no_access; may be repeated", collect)
    .action(async (options) => (await import("./init")).initCommand(options));
}

const loadData = () => import("./data");

function addDataCommands(program: Command): void {
  program
    .command("backup <file>")
    .description("write a checked copy of the database to a new file; safe while serving")
    .action(async (file) => (await loadData()).backupCommand(file));
  program
    .command("restore <file>")
    .description("fill a new SQLite file or an empty PostgreSQL database from a backup")
    .action(async (file) => (await loadData()).restoreCommand(file));
  program
    .command("copy-to <url>")
    .description("move a stopped SQLite install to an empty PostgreSQL database, and check the copy")
    .action(async (url) => (await loadData()).copyToCommand(url));

  const details = program.command("details").description("export or erase one customer's personal details");
  details
    .command("export <id>")
    .description("print all that is stored about an account or a Stripe customer, as JSON")
    .action(async (id) => (await loadData()).exportDetailsCommand(id));
  details
    .command("erase <id>")
    .description("erase their name, email, notes and payloads for good; their access stays")
    .requiredOption("--reason <text>", "for the audit trail, so with no name or email in it")
    .action(async (id, options) => (await loadData()).eraseDetailsCommand(id, options));
}

const loadStaff = () => import("./staff");

function addStaffCommands(program: Command): void {
  const staff = program.command("staff").description("list, invite and change staff");
  staff
    .command("list")
    .description("list staff with their roles")
    .action(async () => (await loadStaff()).listStaffCommand());
  staff
    .command("invite <email>")
    .description("add someone, and print their one-time link")
    .addOption(new Option("--role <role>", "what they may do").choices(STAFF_ROLES).makeOptionMandatory())
    .option("--name <name>", "their name")
    .action(async (email, options) => (await loadStaff()).inviteStaffCommand(email, options));
  staff
    .command("role <email> <role>")
    .description(`change a role to one of ${STAFF_ROLES.join(", ")}`)
    .action(async (email, role) => (await loadStaff()).changeRoleCommand(email, role));
  staff
    .command("reset <email>")
    .description("end someone's password and sessions, and print a link to choose a new one")
    .action(async (email) => (await loadStaff()).resetPasswordCommand(email));
  staff
    .command("deactivate <email>")
    .description("end someone's access at once")
    .action(async (email) => (await loadStaff()).deactivateStaffCommand(email));

  const keys = program.command("keys").description("list, create and revoke API keys");
  keys
    .command("list")
    .description("list keys with their scopes")
    .action(async () => (await loadStaff()).listKeysCommand());
  keys
    .command("create <name>")
    .description("make a key, and print it once")
    .requiredOption("--scopes <scopes>", `with commas between them: ${SCOPES.join(", ")}`)
    .action(async (name, options) => (await loadStaff()).createKeyCommand(name, options));
  keys
    .command("revoke <name>")
    .description("stop a key from working at once")
    .action(async (name) => (await loadStaff()).revokeKeyCommand(name));
}
