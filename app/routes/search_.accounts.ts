import { searchAccountsToLink } from "./shared/links.server";
import { staffLoader } from "./shared/load.server";

export const loader = staffLoader("view", async ({ services, query: { q = "" } }) =>
  Response.json(await searchAccountsToLink(services, q)),
);

/** The link dialog searches as its text changes. */
export const shouldRevalidate = () => false;
