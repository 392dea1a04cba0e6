import type { LoaderFunctionArgs } from "@remix-run/node";
import { isRefusal } from "~/model/refusal";
import type { Permission } from "~/admin/staff/roles";
import type { Services } from "~/services";
import { type Fields, requireStaff } from "~/admin/staff/guards";
import type { Staff } from "~/admin/staff/members";

/** `id` is the path's parameter, and `query` holds only the values that are filled in. */
type Visit = { services: Services; staff: Staff; id: string; query: Partial<Fields> };

/** A route's loader. It runs only for staff who have the permission, and a refusal becomes an error page. */
export function staffLoader<Data>(permission: Permission, load: (visit: Visit) => Promise<Data>) {
  const loader = async (args: LoaderFunctionArgs): Promise<Data> => {
    const { services, staff } = await requireStaff(args, permission);
    return withErrorPages(() =>
      load({ services, staff, id: args.params.id ?? "", query: queryOf(args.request) }),
    );
  };
  // A test reads this, to prove that no route is without a rule.
  return Object.assign(loader, { permission });
}

export async function withErrorPages<Data>(load: () => Promise<Data>): Promise<Data> {
  try {
    return await load();
  } catch (error) {
    if (!isRefusal(error) || (error.code !== "invalid" && error.code !== "not_found")) throw error;
    throw new Response(error.message, { status: error.code === "invalid" ? 400 : 404 });
  }
}

export function queryOf(request: Request): Partial<Fields> {
  const values = [...new URL(request.url).searchParams].map(([name, value]) => [name, value.trim()]);
  return Object.fromEntries(values.filter(([, value]) => value));
}

/** The tab that the address names, or the first. */
export function tabIn<Name extends string>(query: Partial<Fields>, names: readonly [Name, ...Name[]]): Name {
  return names.find((name) => name === query.view) ?? names[0];
}
