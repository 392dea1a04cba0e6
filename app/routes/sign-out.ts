import { type ActionFunctionArgs, type LoaderFunctionArgs, redirect } from "@remix-run/node";
import { buildCookieHeader } from "~/admin/staff/cookies";
import { requireStaff, requireStaffForm } from "~/admin/staff/guards";
import { endSession } from "~/admin/staff/sessions";

export async function loader(args: LoaderFunctionArgs) {
  await requireStaff(args, "view");
  return redirect("/");
}

export async function action(args: ActionFunctionArgs) {
  const { services, token } = await requireStaffForm(args, "view");
  await endSession(services, token);
  return redirect("/sign-in", { headers: buildCookieHeader("session", null, services.settings) });
}
