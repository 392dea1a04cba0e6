import { forbiddenResponse } from "~/admin/staff/guards";
import { hasPermission } from "~/admin/staff/roles";
import { toIso } from "~/model/time";
import { recordExport } from "~/platform/audit/trail";
import { AppError } from "~/platform/errors";
import { EXPORT_FORMATS, toByteStream } from "~/reports/exports/formats";
import { EXPORTS } from "~/reports/exports/lists";
import { staffLoader } from "./shared/load.server";

/** `id` is a list and a format, such as `accounts.csv`. */
export const loader = staffLoader("export", async ({ services, staff, id, query }) => {
  const [name = "", extension = ""] = id.split(".");
  const list = Object.entries(EXPORTS).find(([key]) => key === name)?.[1];
  const format = EXPORT_FORMATS.get(extension);
  if (!list || !format) throw new AppError("not_found", "There is no such export.");
  if (!hasPermission(staff.role, list.permission)) throw forbiddenResponse(staff);

  const table = list.open(services, query);
  await recordExport(services, { list: name, format: extension, filter: table.filter, actor: staff.email });
  const file = `paidup-${name}-${toIso(services.clock.now()).slice(0, 10)}.${extension}`;
  return new Response(toByteStream(format.write(table)), {
    headers: { "content-type": format.type, "content-disposition": `attachment; filename="${file}"` },
  });
});
