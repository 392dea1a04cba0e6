import { previewFix } from "~/reconcile/fix/preview";
import { staffLoader } from "./shared/load.server";

export const loader = staffLoader("view", async ({ services, id }) =>
  Response.json(await previewFix(services, id)),
);

/** A dialog loads its preview each time that it opens. */
export const shouldRevalidate = () => false;
