// Closed dialogs are most of a long list's HTML, so there each gets its form only when it opens. A browser
// without JavaScript is sent to the same page with all its forms.
import { useLocation } from "@remix-run/react";
import { createContext, type ReactNode, useContext } from "react";
import { useOutcome } from "./outcome";

const MAX_ROWS_WITH_FORMS = 10;

const AllFormsUrlContext = createContext<string | null>(null);

/** The address of this page with all its forms, or null if the dialogs here have theirs already. */
export const useAllFormsUrl = () => useContext(AllFormsUrlContext);

export function DeferredDialogs({ rows, children }: { rows: number; children: ReactNode }) {
  const { pathname, search } = useLocation();
  const [outcome] = useOutcome();
  const query = new URLSearchParams(search);
  const isDeferred = rows > MAX_ROWS_WITH_FORMS && query.get("forms") !== "all";
  query.set("forms", "all");
  const url = isDeferred ? `${pathname}?${query}` : null;
  return (
    <AllFormsUrlContext.Provider value={url}>
      {/* Leaving the page would hide the outcome of the form that was just sent. */}
      {url && !outcome && (
        <noscript>
          <meta httpEquiv="refresh" content={`0; url=${url}`} />
        </noscript>
      )}
      {children}
    </AllFormsUrlContext.Provider>
  );
}
