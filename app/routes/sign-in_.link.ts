import { type LoaderFunctionArgs, redirect } from "@remix-run/node";
import { buildCookieHeader } from "~/admin/staff/cookies";
import { signInByLink } from "~/admin/staff/links";

export async function loader({ request, context: { services } }: LoaderFunctionArgs) {
  // A link preview from a terminal or chat app must not consume the link.
  if (request.method === "HEAD") return new Response(null);

  const token = await signInByLink(services, new URL(request.url).searchParams.get("token") ?? "");
  if (!token) return redirect("/sign-in?expired");
  return redirect("/", { headers: buildCookieHeader("session", token, services.settings) });
}
