import { recordExport } from "~/audit/exports";
import { Refusal } from "~/model/refusal";
import { may } from "~/admin/staff/roles";
import { toIso } from "~/model/time";
import { forbidden } from "~/admin/staff/guards";
import { FORMATS, streamOf } from "~/reports/exports/formats";
import { LISTS } from "~/views/exports/lists";
import { staffLoader } from "./shared/load.server";

/** `id` is a list and a format, such as `accounts.csv`. */
export const loader = staffLoader("export", async ({ services, staff, id, query }) => {
  const [name = "", extension = ""] = id.split(".");
  const list = Object.entries(LISTS).find(([key]) => key === name)?.[1];
  const format = FORMATS.get(extension);
  if (!list || !format) throw new Refusal("not_found", "There is no such export.");
  if (!may(staff.role, list.permission)) throw forbidden(staff);

  const table = list.open(services, query);
  await recordExport(services, { list: name, format: extension, filter: table.filter, actor: staff.email });
  const file = `paidup-${name}-${toIso(services.clock.now()).slice(0, 10)}.${extension}`;
  return new Response(streamOf(format.write(table)), {
    headers: { "content-type": format.type, "content-disposition": `attachment; filename="${file}"` },
  });
});
