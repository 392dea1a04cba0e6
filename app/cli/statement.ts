import { accessSync, constants, existsSync, statSync, writeFileSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { AppError, errorMessage } from "~/platform/errors";
import { parseInput } from "~/platform/validation";
import { issueStatement, statementInput } from "~/reports/statements/statements";
import { renderStatementFile } from "~/reports/statements/view/files";
import { summarizeStatement } from "~/reports/statements/view/text";
import { withProgress } from "./progress";
import { collectGarbageSooner, withServices } from "./setup";

export async function statementCommand(
  month: string,
  { json, html }: { json?: boolean; html?: string },
): Promise<void> {
  const input = parseInput(statementInput, { month });
  collectGarbageSooner();
  return withServices(async (services) => {
    // A statement cannot be withdrawn, so a bad path must fail before it is issued.
    if (html !== undefined) assertCanWrite(html, services.settings.databaseUrl);
    const statement = await withProgress("Building the statement…", () =>
      issueStatement(services, input, "cli"),
    );
    process.stdout.write(
      json ? renderStatementFile(statement, "json").content : `${summarizeStatement(statement).join("\n")}\n`,
    );
    if (html === undefined) return;
    writeFileSync(html, renderStatementFile(statement, "html").content);
    console.error(`Wrote ${html}.`);
  });
}

function assertCanWrite(file: string, databaseUrl: string): void {
  const path = resolve(file);
  try {
    if (path === resolve(databaseUrl)) throw new Error("it is the database");
    if (existsSync(path) && statSync(path).isDirectory()) throw new Error("it is a folder");
    accessSync(existsSync(path) ? path : dirname(path), constants.W_OK);
  } catch (error) {
    throw new AppError(
      "invalid",
      `Cannot write ${file} (${errorMessage(error)}), so no statement was issued.`,
    );
  }
}
