import { type Command, Option } from "commander";
import { STAFF_ROLES } from "~/admin/staff/roles";
import { SCOPES } from "~/admin/keys/scopes";

const load = () => import("./staff");

export function addStaffCommands(program: Command, exit: (code: number) => void): void {
  const staff = program.command("staff").description("list, invite and change staff");
  staff
    .command("list")
    .description("list staff with their roles")
    .action(async () => exit(await (await load()).listStaffCommand()));
  staff
    .command("invite <email>")
    .description("add someone, and print their one-time link")
    .addOption(new Option("--role <role>", "what they may do").choices(STAFF_ROLES).makeOptionMandatory())
    .option("--name <name>", "their name")
    .action(async (email, options) => exit(await (await load()).inviteCommand(email, options)));
  staff
    .command("role <email> <role>")
    .description(`change a role to one of ${STAFF_ROLES.join(", ")}`)
    .action(async (email, role) => exit(await (await load()).roleCommand(email, role)));
  staff
    .command("reset <email>")
    .description("end someone's password and sessions, and print a link to choose a new one")
    .action(async (email) => exit(await (await load()).resetCommand(email)));
  staff
    .command("deactivate <email>")
    .description("end someone's access at once")
    .action(async (email) => exit(await (await load()).deactivateCommand(email)));

  const keys = program.command("keys").description("list, create and revoke API keys");
  keys
    .command("list")
    .description("list keys with their scopes")
    .action(async () => exit(await (await load()).listKeysCommand()));
  keys
    .command("create <name>")
    .description("make a key, and print it once")
    .requiredOption("--scopes <scopes>", `with commas between them: ${SCOPES.join(", ")}`)
    .action(async (name, options) => exit(await (await load()).createKeyCommand(name, options)));
  keys
    .command("revoke <name>")
    .description("stop a key from working at once")
    .action(async (name) => exit(await (await load()).revokeKeyCommand(name)));
}
