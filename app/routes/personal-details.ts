import { exportPerson } from "~/admin/privacy/export";
import { parsePersonTarget } from "~/routes/shared/accounts.server";
import { staffLoader } from "./shared/load.server";

export const loader = staffLoader("administer", async ({ services, staff, query }) => {
  const details = await exportPerson(services, parsePersonTarget(query), staff.email);
  return new Response(JSON.stringify(details, null, 2), {
    headers: {
      "content-type": "application/json; charset=utf-8",
      "content-disposition": 'attachment; filename="personal-details.json"',
    },
  });
});
