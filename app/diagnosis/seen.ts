import { entitlementOf } from "~/billing/entitlements/entitlements";
import { listDecisions } from "~/billing/enforcement/decisions";
import { lastActed } from "~/billing/enforcement/sessions";
import { distinct } from "~/model/collections";
import type { Services } from "~/services";

const DECISIONS_LOOKED_AT = 20;

/** The chain's last step: whether the app has shown, through the SDK, that it has the present version. */
export async function seenStep({ db, clock }: Services, account: string | undefined) {
  const unobserved = (detail: string) => ({ state: "unobserved", detail }) as const;
  const { data } = account
    ? await listDecisions(db.read, account, { limit: DECISIONS_LOOKED_AT })
    : { data: [] };
  const acted = account ? await lastActed(db.read, account) : undefined;
  // In shadow mode the app goes by its own answer, whatever it was told.
  const told = distinct(data.filter(({ app_allowed }) => app_allowed === null).map(({ version }) => version));
  const seen = acted?.version ?? (told.length > 0 ? Math.max(...told) : null);
  if (!account || seen === null)
    return unobserved("The app has not said, through the SDK, which version it has.");

  const { version } = await entitlementOf(db.read, account, clock.now());
  const did = acted ? "acted on" : "was told";
  if (seen === version) return { state: "ok", detail: `The app ${did} version ${version}.` } as const;
  if (told.includes(version)) return { state: "ok", detail: `The app was told version ${version}.` } as const;
  return unobserved(
    `The app last ${did} version ${seen}, and has not yet shown that it has version ${version}.`,
  );
}
