import { exportPerson } from "~/admin/privacy/export";
import { staffLoader } from "./shared/load.server";
import { targetIn } from "./shared/privacy.server";

export const loader = staffLoader("administer", async ({ services, staff, query }) => {
  const details = await exportPerson(services, targetIn(query), staff.email);
  return new Response(JSON.stringify(details, null, 2), {
    headers: {
      "content-type": "application/json; charset=utf-8",
      "content-disposition": 'attachment; filename="personal-details.json"',
    },
  });
});
