import { type LoaderFunctionArgs, redirect } from "@remix-run/node";
import { isRefusal, messageOf } from "~/model/refusal";
import { readCookie, setCookie } from "~/admin/staff/cookies";
import { safePath } from "~/admin/staff/guards";
import { providerAddress, signInByProvider } from "~/admin/staff/oidc";
import { newToken, TOKEN_LENGTH } from "~/staff/tokens";

/** Sends the browser to the provider, and takes it back. The cookie holds a secret, then the page to go on to. */
export async function loader({ request, context: { services } }: LoaderFunctionArgs) {
  const { settings, log } = services;
  if (!settings.oidc) return redirect("/sign-in");
  const { search, searchParams } = new URL(request.url);
  const headers = new Headers(setCookie("provider", null, settings));

  try {
    if (!["state", "code", "error"].some((name) => searchParams.has(name))) {
      const attempt = newToken() + Buffer.from(safePath(searchParams.get("next"))).toString("base64url");
      const address = await providerAddress(settings.oidc, attempt);
      return redirect(address, { headers: setCookie("provider", attempt, settings) });
    }
    const attempt = readCookie(request, "provider", settings);
    if (!attempt) return redirect("/sign-in?provider=failed");
    const token = await signInByProvider(services, settings.oidc, attempt, search);
    headers.append("Set-Cookie", setCookie("session", token, settings)["Set-Cookie"]);
    return redirect(safePath(Buffer.from(attempt.slice(TOKEN_LENGTH), "base64url").toString()), { headers });
  } catch (error) {
    // The message only: the error itself may carry the provider's tokens.
    log.warn({ error: messageOf(error) }, "A single sign-on failed");
    return redirect(`/sign-in?provider=${isRefusal(error) ? "unknown" : "failed"}`, { headers });
  }
}
