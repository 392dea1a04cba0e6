import { type LoaderFunctionArgs, redirect } from "@remix-run/node";
import { setCookie } from "~/admin/staff/cookies";
import { signInByLink } from "~/admin/staff/links";

export async function loader({ request, context: { services } }: LoaderFunctionArgs) {
  // A terminal or chat app that only peeks at the link must not use it up.
  if (request.method === "HEAD") return new Response(null);

  const token = await signInByLink(services, new URL(request.url).searchParams.get("token") ?? "");
  if (!token) return redirect("/sign-in?expired");
  return redirect("/", { headers: setCookie("session", token, services.settings) });
}
