import { useNavigation, useRevalidator } from "@remix-run/react";
import { useEffect } from "react";

const BUSY_REFRESH_MS = 1000;
const LIVE_REFRESH_MS = 10_000;

/** Reloads the page's data often while `busy`, seldom while `live`, and when the reader comes back to its tab. */
export function useRefresh(busy: boolean, live: boolean): void {
  const { revalidate, state } = useRevalidator();
  const navigation = useNavigation();
  const idle = state === "idle" && navigation.state === "idle";

  useEffect(() => {
    if (!idle) return;
    const refresh = () => {
      if (document.visibilityState === "visible" && navigator.onLine) revalidate();
    };
    const timer = busy || live ? setInterval(refresh, busy ? BUSY_REFRESH_MS : LIVE_REFRESH_MS) : undefined;
    document.addEventListener("visibilitychange", refresh);
    return () => {
      clearInterval(timer);
      document.removeEventListener("visibilitychange", refresh);
    };
  }, [busy, live, idle, revalidate]);
}
