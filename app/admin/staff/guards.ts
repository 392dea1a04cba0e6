import { type LoaderFunctionArgs, redirect } from "@remix-run/node";
import type { Services } from "~/platform/services";
import { csrfTokenMatches, readCookie } from "./cookies";
import type { Staff } from "./members";
import { hasPermission, type Permission } from "./roles";
import { findStaffBySession } from "./sessions";

declare module "@remix-run/node" {
  interface AppLoadContext {
    services: Services;
    ip: string;
    /** The Content Security Policy nonce for this response's inline scripts. */
    nonce: string;
  }
  interface Future {
    v3_singleFetch: true;
  }
}

type RouteArgs = Pick<LoaderFunctionArgs, "request" | "context">;
type StaffSession = { staff: Staff; token: string };
export type FormFields = Record<string, string>;

export async function loadSession({
  request,
  context: { services },
}: RouteArgs): Promise<StaffSession | null> {
  const token = readCookie(request, "session", services.settings);
  const staff = token && (await findStaffBySession(services, token));
  return staff ? { staff, token } : null;
}

/** Every loader must call this. Remix can run a loader alone, so a parent's check protects nothing. */
export async function requireStaff(
  args: RouteArgs,
  permission: Permission,
): Promise<StaffSession & { services: Services }> {
  const session = await loadSession(args);
  if (session && !hasPermission(session.staff.role, permission)) throw forbiddenResponse(session.staff);
  if (session) return { ...session, services: args.context.services };

  const { pathname, search } = new URL(args.request.url);
  const next = toSafeRedirectPath(pathname + search);
  throw redirect(next === "/" ? "/sign-in" : `/sign-in?${new URLSearchParams({ next })}`);
}

export function forbiddenResponse({ role }: Staff): Response {
  return new Response(`Your role, ${role}, does not allow this. An admin can change your role.`, {
    status: 403,
  });
}

/** Every staff action must call this. The form's intent may require more than `permission`. */
export async function requireStaffForm(args: RouteArgs, permission: Permission) {
  const session = await requireStaff(args, permission);
  return { ...session, fields: await readForm(args.request, session.token) };
}

/** Checks the CSRF token of a form that is sent before sign-in. */
export function requireVisitorForm({ request, context }: RouteArgs): Promise<FormFields> {
  return readForm(request, readCookie(request, "visitor", context.services.settings));
}

async function readForm(request: Request, cookie: string | null): Promise<FormFields> {
  const fields = Object.fromEntries(new URLSearchParams(await request.text()));
  assertCsrfToken(cookie, fields);
  return fields;
}

export function assertCsrfToken(cookie: string | null, fields: FormFields): void {
  if (csrfTokenMatches(cookie, fields.csrf)) return;
  throw new Response("This form is out of date, so nothing was done. Reload the page and try again.", {
    status: 403,
  });
}

const PLACEHOLDER_ORIGIN = "http://paidup.invalid";

/** Returns `path` if a browser would resolve it within this site, and "/" otherwise. */
export function toSafeRedirectPath(path: string | null | undefined): string {
  if (!path?.startsWith("/") || !URL.canParse(path, PLACEHOLDER_ORIGIN)) return "/";
  const { origin, pathname, search } = new URL(path, PLACEHOLDER_ORIGIN);
  return origin === PLACEHOLDER_ORIGIN && !pathname.startsWith("//") ? pathname + search : "/";
}
