import { CopyButton } from "./copy";
import { Notice } from "./notice";
import { useOutcome } from "./outcome";

/** The link or key that the last action made. It outlasts the action's message, and is gone with the page. */
export function ShownOnce() {
  const secret = useOutcome()[0]?.secret;
  if (!secret) return null;
  return (
    <Notice tone="accent" title={secret.title}>
      Copy it now. It cannot be shown again.
      <span className="mt-2 flex items-center justify-between gap-2 rounded-md border bg-canvas px-3 py-2 text-ink">
        <code className="min-w-0 select-all font-mono text-xs">{secret.text}</code>
        <CopyButton text={secret.text} label="Copy it" />
      </span>
    </Notice>
  );
}
