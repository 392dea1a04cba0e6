import { useMatches, useRouteLoaderData } from "@remix-run/react";
import { createContext, useContext } from "react";
import type { Staff } from "~/admin/staff/members";
import { canSubmitIntent, hasPermission, type IntentPermissions, type Permission } from "~/admin/staff/roles";
import type { StripeMode } from "~/stripe/client";
import type { SidebarView } from "./sidebar.server";
import type { Theme } from "./theme";

export type PlanName = { key: string; name: string };

export type SignedInData = { staff: Staff; plans: PlanName[] } & SidebarView;

/** Data available to every page. It is reloaded on each navigation, so `now` follows the server's clock. */
export type RootData = {
  now: number;
  mode: StripeMode;
  demo: boolean;
  theme: Theme;
  csrf: string;
  signedIn: SignedInData | null;
};

export function useRootData(): RootData {
  const data = useRouteLoaderData<RootData>("root");
  if (!data) throw new Error("The root loader has not run.");
  return data;
}

/** A plan that is not in the catalog is shown by its key. */
export function usePlanName(): (key: string) => string {
  const plans = useRootData().signedIn?.plans;
  return (key) => plans?.find((plan) => plan.key === key)?.name ?? key;
}

/** Whether Stripe's events are relayed to the user's own handler. */
export const useHasRelay = () => useRootData().signedIn?.relays ?? false;

export function useHasPermission(permission: Permission): boolean {
  const { signedIn } = useRootData();
  return signedIn !== null && hasPermission(signedIn.staff.role, permission);
}

/** The route `handle` of the pages for the app's customers. These pages look the same to signed-in staff. */
export const CUSTOMER_PAGE_HANDLE = "for customers";
export const useIsCustomerPage = () => useMatches().some(({ handle }) => handle === CUSTOMER_PAGE_HANDLE);

export const ExtraIntentsContext = createContext<IntentPermissions>({});

/** Whether to show a form with this intent. One with no intent is shown, since its page does the check. */
export function useCanSubmit(intent: string | undefined): boolean {
  const { signedIn } = useRootData();
  const extra = useContext(ExtraIntentsContext);
  return (
    useIsCustomerPage() ||
    intent === undefined ||
    (signedIn !== null && canSubmitIntent(signedIn.staff.role, intent, extra))
  );
}
