import { type LoaderFunctionArgs, redirect } from "@remix-run/node";
import { may, type Permission } from "./roles";
import type { Services } from "~/services";
import { csrfTokenMatches, readCookie } from "./cookies";
import type { Staff } from "./members";
import { staffOfSession } from "./sessions";

declare module "@remix-run/node" {
  interface AppLoadContext {
    services: Services;
    ip: string;
    /** Lets this response's inline scripts past the content policy. */
    nonce: string;
  }
  interface Future {
    v3_singleFetch: true;
  }
}

export type RouteArgs = Pick<LoaderFunctionArgs, "request" | "context">;
export type Session = { staff: Staff; token: string };
export type Fields = Record<string, string>;

export async function sessionOf({ request, context: { services } }: RouteArgs): Promise<Session | null> {
  const token = readCookie(request, "session", services.settings);
  const staff = token && (await staffOfSession(services, token));
  return staff ? { staff, token } : null;
}

/** Opens every loader: Remix can be asked for any one of them alone, so a parent's check protects nothing. */
export async function requireStaff(
  args: RouteArgs,
  permission: Permission,
): Promise<Session & { services: Services }> {
  const session = await sessionOf(args);
  if (session && !may(session.staff.role, permission)) throw forbidden(session.staff);
  if (session) return { ...session, services: args.context.services };

  const { pathname, search } = new URL(args.request.url);
  const next = safePath(pathname + search);
  throw redirect(next === "/" ? "/sign-in" : `/sign-in?${new URLSearchParams({ next })}`);
}

export function forbidden({ role }: Staff): Response {
  return new Response(`Your role, ${role}, does not allow this. An admin can change your role.`, {
    status: 403,
  });
}

/** Opens every action of staff. What its form asks for may need more than `permission`. */
export async function requireStaffForm(args: RouteArgs, permission: Permission) {
  const session = await requireStaff(args, permission);
  return { ...session, fields: await readForm(args.request, session.token) };
}

/** Opens the actions that come before a session. */
export function requireVisitorForm({ request, context }: RouteArgs): Promise<Fields> {
  return readForm(request, readCookie(request, "visitor", context.services.settings));
}

async function readForm(request: Request, cookie: string | null): Promise<Fields> {
  const fields = Object.fromEntries(new URLSearchParams(await request.text()));
  assertCsrfToken(cookie, fields);
  return fields;
}

export function assertCsrfToken(cookie: string | null, fields: Fields): void {
  if (csrfTokenMatches(cookie, fields.csrf)) return;
  throw new Response("This form is out of date, so nothing was done. Reload the page and try again.", {
    status: 403,
  });
}

const HERE = "http://paidup.invalid";

/** `path` if it stays on this site, however a browser would read it; else the overview. */
export function safePath(path: string | null | undefined): string {
  if (!path?.startsWith("/") || !URL.canParse(path, HERE)) return "/";
  const { origin, pathname, search } = new URL(path, HERE);
  return origin === HERE && !pathname.startsWith("//") ? pathname + search : "/";
}
