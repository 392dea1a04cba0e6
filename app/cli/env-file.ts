// Adds a secret to `.env`, so that the config needs only its name.
import { appendFileSync, existsSync, readFileSync } from "node:fs";
import { parse as parseDotenv } from "dotenv";
import iconv from "iconv-lite";
import { decodeText, utf16EncodingOf } from "~/platform/config/text";
import { AppError, errorMessage } from "~/platform/errors";

export const ENV_FILE = ".env";

export function appendToEnvFile(name: string, value: string): void {
  // A password may hold a # or a quotation mark.
  const setting = ["", "'", "`", '"']
    .map((mark) => `${name}=${mark}${value}${mark}`)
    .find((line) => parseDotenv(line)[name] === value && !/^\w+=[^'`"].*[\s&$]/.test(line));
  if (!setting)
    throw new AppError("setup", `${name} cannot be written to ${ENV_FILE}. Set it in the environment.`);
  writeOrExplain(ENV_FILE, () => {
    const before = existsSync(ENV_FILE) ? readFileSync(ENV_FILE) : Buffer.alloc(0);
    const lineBreak = /(^|\n)$/.test(decodeText(before)) ? "" : "\n";
    const bytes = iconv.encode(`${lineBreak}${setting}\n`, utf16EncodingOf(before) ?? "utf-8");
    appendFileSync(ENV_FILE, bytes, { mode: 0o600 });
  });
}

export function writeOrExplain(path: string, write: () => void): void {
  try {
    write();
  } catch (error) {
    throw new AppError("setup", `Cannot write ${path} (${errorMessage(error)}).`);
  }
}
