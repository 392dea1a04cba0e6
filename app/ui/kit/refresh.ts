import { useNavigation, useRevalidator } from "@remix-run/react";
import { useEffect } from "react";

const BUSY_REFRESH_MS = 1000;

/** Reloads the page's data while `busy`, and when the reader comes back to its tab. */
export function useRefresh(busy: boolean): void {
  const { revalidate, state } = useRevalidator();
  const navigation = useNavigation();
  const idle = state === "idle" && navigation.state === "idle";

  useEffect(() => {
    if (!idle) return;
    const refresh = () => {
      if (document.visibilityState === "visible" && navigator.onLine) revalidate();
    };
    const timer = busy ? setInterval(refresh, BUSY_REFRESH_MS) : undefined;
    document.addEventListener("visibilitychange", refresh);
    return () => {
      clearInterval(timer);
      document.removeEventListener("visibilitychange", refresh);
    };
  }, [busy, idle, revalidate]);
}
