import type { Statement } from "../schema";
import { fileNameOf } from ".";
import { renderStatementHtml } from "./html";

export const STATEMENT_FORMATS = ["html", "json"] as const;

/** The statement as a download or an attachment. */
export function renderStatementFile(statement: Statement, format: (typeof STATEMENT_FORMATS)[number]) {
  const filename = fileNameOf(statement, format);
  return format === "html"
    ? { filename, contentType: "text/html; charset=utf-8", content: renderStatementHtml(statement) }
    : { filename, contentType: "application/json", content: `${JSON.stringify(statement, null, 2)}\n` };
}
