import type { AppLoadContext, LoaderFunctionArgs } from "@remix-run/node";
import { type FormFields, requireStaff } from "~/admin/staff/guards";
import type { Staff } from "~/admin/staff/members";
import type { Permission } from "~/admin/staff/roles";
import { isAppError } from "~/platform/errors";
import type { Services } from "~/platform/services";

/** `id` is the path parameter. `query` contains only the non-empty query parameters. */
export type LoaderContext = {
  services: Services;
  context: AppLoadContext;
  id: string;
  query: Partial<FormFields>;
  /** The page itself asked for this, as when it refreshes its data or shows another page of a list. */
  isReload: boolean;
};

/** Builds a route's loader, which runs only for staff with the permission. */
export function staffLoader<Data>(
  permission: Permission,
  load: (context: LoaderContext & { staff: Staff }) => Promise<Data>,
) {
  const loader = async (args: LoaderFunctionArgs) =>
    runLoader(args, await requireStaff(args, permission), load);
  // A test reads `permission` to verify that every route is guarded.
  return Object.assign(loader, { permission });
}

/**
 * The error of the form that a request sent without JavaScript. The page's loader runs in the same request,
 * and must not redirect, since the error would then never be shown.
 */
export const formErrors = new WeakMap<AppLoadContext, string>();

/** Turns an `invalid` or `not_found` AppError into an error page. */
export async function runLoader<Caller, Data>(
  { request, params: { id = "" }, context }: LoaderFunctionArgs,
  caller: Caller,
  load: (context: LoaderContext & Caller) => Promise<Data>,
): Promise<Data> {
  const url = new URL(request.url);
  const isReload =
    URL.parse(request.headers.get("referer") ?? "")?.pathname === url.pathname.replace(/\.data$/, "");
  const values = [...url.searchParams].map(([name, value]) => [name, value.trim()]);
  const query = Object.fromEntries(values.filter(([, value]) => value));
  try {
    return await load({ ...caller, services: context.services, context, id, query, isReload });
  } catch (error) {
    const formError = formErrors.get(context);
    if (formError && error instanceof Response && error.headers.has("location"))
      throw new Response(formError, { status: 409 });
    if (!isAppError(error) || (error.code !== "invalid" && error.code !== "not_found")) throw error;
    throw new Response(error.message, { status: error.code === "invalid" ? 400 : 404 });
  }
}

/** Returns the tab that `?view=` names, or the first tab. */
export function parseTab<Name extends string>(
  query: Partial<FormFields>,
  names: readonly [Name, ...Name[]],
): Name {
  return names.find((name) => name === query.view) ?? names[0];
}
