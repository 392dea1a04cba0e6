import { CopyButton } from "./copy";
import { Notice } from "./notice";
import { useOutcome } from "./outcome";

/**
 * Shows the link or key that the last action created. It stays after the toast closes, until the user leaves
 * the page. Set `once` if it cannot be shown again.
 */
export function SecretNotice({ once }: { once?: boolean }) {
  const secret = useOutcome()[0]?.secret;
  if (!secret) return null;
  return (
    <Notice tone="accent" title={secret.title}>
      {once && "Copy it now. It cannot be shown again."}
      <span
        className={`${once ? "mt-2" : "mt-1"} flex items-center justify-between gap-2 rounded-md border bg-canvas px-3 py-2 text-ink`}
      >
        <code className="min-w-0 select-all font-mono text-xs">{secret.text}</code>
        <CopyButton text={secret.text} label="Copy it" />
      </span>
    </Notice>
  );
}
