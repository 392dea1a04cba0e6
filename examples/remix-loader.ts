import type { LoaderFunctionArgs } from "@remix-run/node";
import type { PaidUp } from "paidup/sdk";

type App = {
  paidup: PaidUp;
  /** Your own authentication. It must return the workspace that pays, not the signed-in member. */
  requireWorkspace(request: Request): Promise<string>;
  exportOf(workspace: string): Promise<string>;
};

/**
 * Remix runs loaders in parallel, and each can be requested on its own. So every loader must check, not only
 * the layout's.
 */
export function exportLoader({ paidup, requireWorkspace, exportOf }: App) {
  return async ({ request }: LoaderFunctionArgs) => {
    const workspace = await requireWorkspace(request);
    const requestId = request.headers.get("x-request-id") ?? undefined;
    const { allowed, message } = await paidup.check(workspace, "export", { requestId });
    if (!allowed) throw new Response(message, { status: 402 });
    return new Response(await exportOf(workspace), { headers: { "content-type": "text/csv" } });
  };
}
