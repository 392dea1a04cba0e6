// Finds accounts by a member's email. The app is asked each time, so PaidUp keeps no copy of its members.
import { loadErasures } from "~/billing/accounts/erased";
import { isAccountId } from "~/model/account-id";
import { distinct } from "~/model/collections";
import { emailKey } from "~/model/links";
import { AppError, isAppError } from "~/platform/errors";
import type { Services } from "~/platform/services";
import { inChunks } from "~db/batches";
import { loadWatchedApp } from "./app";
import { normalizeHeading } from "./columns";
import { prepareLookUp, withDriver } from "./database";
import type { DatabaseApp } from "./types";

/** `warning` is set if some members may be missing from `accounts`, and says why. */
type MemberLookup = { accounts: string[]; warning: string | null };

/** Throws if the app cannot be read. */
export function queryMembers(app: DatabaseApp, members: string, email: string): Promise<MemberLookup> {
  return withDriver(app, "read", async (driver) => {
    const { headings, lookUp } = await prepareLookUp(driver, members);
    const names = headings.map(normalizeHeading);
    const [idAt, emailAt] = [names.indexOf("accountid"), names.indexOf("email")];
    if (idAt < 0 || emailAt < 0) {
      const found = headings.join(", ");
      throw new AppError("invalid", `app.members must return account_id and email. It returns: ${found}.`);
    }
    const table = await lookUp(headings[emailAt] ?? "", [email], { isEmail: true });
    // MySQL also matches letters that differ in their accents.
    const rows = table.rows.filter((row) => emailKey(row[emailAt]) === email);
    return {
      accounts: distinct(rows.map((row) => row[idAt])).filter(isAccountId),
      warning: table.hiddenRowsWarning ?? null,
    };
  });
}

/** The known accounts that have a member with this whole email. Any other text matches none. */
export async function findAccountsOfMember(services: Services, text: string): Promise<MemberLookup> {
  const email = emailKey(text) ?? "";
  const app = /^[^\s@\0]+@[^\s@\0]+$/.test(email) ? await loadWatchedApp(services) : null;
  if (!app?.members) return { accounts: [], warning: null };

  const { accounts, warning } = await queryMembers(app, app.members, email).catch((error): MemberLookup => {
    if (!isAppError(error)) throw error;
    return { accounts: [], warning: error.message };
  });
  const db = services.db.read;
  const known = await inChunks(accounts, (chunk) =>
    db.selectFrom("accounts").select("id").where("id", "in", chunk).execute(),
  );
  const erased = await loadErasures(db, "account", accounts);
  return { accounts: known.flatMap(({ id }) => (erased.has(id) ? [] : id)).sort(), warning };
}
