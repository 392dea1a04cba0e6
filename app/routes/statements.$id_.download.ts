import { recordExport } from "~/platform/audit/trail";
import { AppError } from "~/platform/errors";
import { getStatement } from "~/reports/statements/statements";
import { renderStatementFile, STATEMENT_FORMATS } from "~/reports/statements/view/files";
import { staffLoader } from "./shared/load.server";

export const loader = staffLoader("export", async ({ services, staff, id, query }) => {
  const format = STATEMENT_FORMATS.find((name) => name === (query.format ?? "html"));
  if (!format) throw new AppError("invalid", "The format must be html or json.");
  const { filename, contentType, content } = renderStatementFile(
    await getStatement(services.db.read, id),
    format,
  );
  await recordExport(services, { list: "statement", format, filter: { id }, actor: staff.email });
  return new Response(content, {
    headers: { "content-type": contentType, "content-disposition": `attachment; filename="${filename}"` },
  });
});
