import { type LoaderFunctionArgs, redirect } from "@remix-run/node";
import { buildCookieHeader, readCookie } from "~/admin/staff/cookies";
import { toSafeRedirectPath } from "~/admin/staff/guards";
import { buildAuthorizationUrl, signInByProvider } from "~/admin/staff/oidc";
import { errorMessage, isAppError } from "~/platform/errors";
import { newToken, TOKEN_LENGTH } from "~/platform/tokens";

/** Redirects to the provider, and handles its callback. The cookie holds a token and the return path. */
export async function loader({ request, context: { services } }: LoaderFunctionArgs) {
  const { settings, log } = services;
  if (!settings.oidc) return redirect("/sign-in");
  const { search, searchParams } = new URL(request.url);
  const headers = new Headers(buildCookieHeader("provider", null, settings));

  try {
    if (!["state", "code", "error"].some((name) => searchParams.has(name))) {
      const attempt =
        newToken() + Buffer.from(toSafeRedirectPath(searchParams.get("next"))).toString("base64url");
      const address = await buildAuthorizationUrl(settings.oidc, attempt);
      return redirect(address, { headers: buildCookieHeader("provider", attempt, settings) });
    }
    const attempt = readCookie(request, "provider", settings);
    if (!attempt) return redirect("/sign-in?provider=failed");
    const token = await signInByProvider(services, settings.oidc, attempt, search);
    headers.append("Set-Cookie", buildCookieHeader("session", token, settings)["Set-Cookie"]);
    return redirect(toSafeRedirectPath(Buffer.from(attempt.slice(TOKEN_LENGTH), "base64url").toString()), {
      headers,
    });
  } catch (error) {
    // Log only the message, because the error object may contain the provider's tokens.
    log.warn({ error: errorMessage(error) }, "A single sign-on failed");
    return redirect(`/sign-in?provider=${isAppError(error) ? "unknown" : "failed"}`, { headers });
  }
}
