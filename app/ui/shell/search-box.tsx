import { Form, useLocation } from "@remix-run/react";
import { Search } from "lucide-react";
import { useEffect, useRef } from "react";

export function SearchBox() {
  const input = useRef<HTMLInputElement>(null);
  const { pathname, search } = useLocation();
  const query = pathname === "/search" ? (new URLSearchParams(search).get("q") ?? "") : "";

  // If a page's script fails to load, Remix reloads the document, which would lose the text while the server is down.
  useEffect(() => {
    const script = window.__remixManifest.routes["routes/search"]?.module;
    if (script) import(/* @vite-ignore */ script).catch(() => {});
  }, []);

  useEffect(() => {
    function focusOnShortcut(event: KeyboardEvent) {
      const typing = event.target instanceof Element && event.target.matches("input, select, textarea");
      const isShortcut = event.metaKey || event.ctrlKey ? event.key === "k" : event.key === "/" && !typing;
      if (!isShortcut) return;
      event.preventDefault();
      input.current?.focus();
      input.current?.select();
    }
    document.addEventListener("keydown", focusOnShortcut);
    return () => document.removeEventListener("keydown", focusOnShortcut);
  }, []);

  return (
    <Form action="/search" role="search" className="relative w-full max-w-md">
      <Search aria-hidden className="pointer-events-none absolute top-2 left-2.5 size-4 text-muted" />
      <input
        key={pathname + query}
        ref={input}
        type="search"
        name="q"
        defaultValue={query}
        aria-label="Search"
        aria-keyshortcuts="/ Control+K Meta+K"
        placeholder="Search by email, name, invoice or any id"
        autoComplete="off"
        spellCheck={false}
        required
        className="peer h-8 w-full rounded-md bg-sunken pr-2 pl-8.5 focus:bg-surface"
      />
      <kbd className="pointer-events-none absolute top-1.5 right-2 hidden size-5 place-items-center rounded border bg-surface font-sans text-muted text-xs sm:peer-placeholder-shown:grid">
        /
      </kbd>
    </Form>
  );
}
