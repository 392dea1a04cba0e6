import { useMatches, useRouteLoaderData } from "@remix-run/react";
import type { Mode } from "~/platform/config/settings";
import { may, maySend, type Permission } from "~/admin/staff/roles";
import type { Staff } from "~/admin/staff/members";
import type { Sidebar } from "~/views/sidebar";
import type { Theme } from "./theme";

export type PlanName = { key: string; name: string };

/** What every page knows. It is loaded again on each navigation, so `now` keeps up with the server's clock. */
export type RootData = {
  now: number;
  mode: Mode;
  demo: boolean;
  theme: Theme;
  csrf: string;
  signedIn: ({ staff: Staff; plans: PlanName[] } & Sidebar) | null;
};

export function useRoot(): RootData {
  const data = useRouteLoaderData<RootData>("root");
  if (!data) throw new Error("The root loader has not run.");
  return data;
}

/** A plan that has left the catalog is shown by its key. */
export function usePlanName(): (key: string) => string {
  const plans = useRoot().signedIn?.plans;
  return (key) => plans?.find((plan) => plan.key === key)?.name ?? key;
}

/** Whether Stripe's events go on to the user's own handler. */
export const useRelays = () => useRoot().signedIn?.relays ?? false;

export function useMay(permission: Permission): boolean {
  const { signedIn } = useRoot();
  return signedIn !== null && may(signedIn.staff.role, permission);
}

/** The `handle` of the pages that are for the app's customers. They look the same to staff who open them. */
export const FOR_CUSTOMERS = "for customers";
export const useIsForCustomers = () => useMatches().some(({ handle }) => handle === FOR_CUSTOMERS);

/** Whether to show a form. One with no intent belongs to a page that has its own rule. */
export function useMaySend(intent: string | undefined): boolean {
  const { signedIn } = useRoot();
  return (
    useIsForCustomers() || intent === undefined || (signedIn !== null && maySend(signedIn.staff.role, intent))
  );
}
