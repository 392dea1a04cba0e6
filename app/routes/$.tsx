import type { LoaderFunctionArgs } from "@remix-run/node";
import { requireStaff } from "~/admin/staff/guards";

export async function loader(args: LoaderFunctionArgs): Promise<never> {
  await requireStaff(args, "view");
  throw new Response("There is no page at this address.", { status: 404 });
}

export const action = loader;

/** Without a component this would be a resource route, and its 404 would lack the dashboard's layout. */
export default function NotFound() {
  return null;
}
