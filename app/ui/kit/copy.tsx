import { Check, Copy } from "lucide-react";
import { useEffect, useState } from "react";

const CONFIRM_MS = 1500;

export function useCopy(text: string) {
  const [copied, setCopied] = useState(false);
  useEffect(() => {
    if (!copied) return;
    const timer = setTimeout(() => setCopied(false), CONFIRM_MS);
    return () => clearTimeout(timer);
  }, [copied]);

  async function copy() {
    try {
      await navigator.clipboard.writeText(text);
      setCopied(true);
    } catch {
      // The Clipboard API is not available on pages served over plain HTTP.
      window.prompt("Copy this:", text);
    }
  }

  return { copied, copy };
}

export function CopyButton({ text, label }: { text: string; label: string }) {
  const { copied, copy } = useCopy(text);
  return (
    <button
      type="button"
      onClick={copy}
      aria-label={copied ? "Copied" : label}
      title="Copy"
      className="-my-1 inline-grid size-6 shrink-0 place-items-center rounded text-muted hover:bg-hover hover:text-ink"
    >
      {copied ? <Check aria-hidden className="size-3 text-good" /> : <Copy aria-hidden className="size-3" />}
    </button>
  );
}

/** `shorten` limits the number of characters shown. The full id is still copied. */
export function Id({ id, shorten }: { id: string; shorten?: number }) {
  return (
    <span className="inline-flex max-w-full items-center gap-0.5 align-bottom">
      <code title={id} className="truncate font-mono text-xs leading-5">
        {shorten && id.length > shorten ? `${id.slice(0, shorten)}…` : id}
      </code>
      <CopyButton text={id} label={`Copy ${id}`} />
    </span>
  );
}

/** Set `wrap` to wrap long lines, as for prose. */
export function Code({ text, label, wrap }: { text: string; label: string; wrap?: boolean }) {
  return (
    <div className="relative bg-canvas">
      <div className="absolute top-3 right-5">
        <CopyButton text={text} label={`Copy ${label}`} />
      </div>
      <pre
        // biome-ignore lint/a11y/noNoninteractiveTabindex: a scrollable region must be reachable by keyboard
        tabIndex={0}
        className={`-outline-offset-2 max-h-[32rem] overflow-auto p-4 font-mono text-xs leading-5 ${wrap ? "wrap-anywhere whitespace-pre-wrap pr-12" : ""}`}
      >
        {text}
      </pre>
    </div>
  );
}
