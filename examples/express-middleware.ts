import type { RequestHandler } from "express";
import type { PaidUp } from "paidup/sdk";

/**
 * Mount this after your authentication and role checks, which must set `response.locals.workspace`. The plan
 * check is the same for every role.
 */
export function requireFeature(
  paidup: PaidUp,
  feature: string,
  usedBy?: (workspace: string) => Promise<number>,
): RequestHandler {
  return async (request, response, next) => {
    const { workspace } = response.locals;
    const options = { used: await usedBy?.(workspace), requestId: request.get("x-request-id") };
    const { allowed, reason, message } = await paidup.check(workspace, feature, options);
    if (allowed) next();
    else response.status(reason === "unavailable" ? 503 : 402).json({ reason, message });
  };
}
