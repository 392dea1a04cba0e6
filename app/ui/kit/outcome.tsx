import { useActionData, useNavigation } from "@remix-run/react";
import { X } from "lucide-react";
import { useEffect, useState } from "react";
import { TONES } from "./tone";

/** The result of an action. `dialog` is the id of the element that shows its error, and `field` the bad input. */
export type Outcome = {
  ok: boolean;
  message: string;
  /** Set if the action was accepted, but its purpose is not, or not known to be, achieved. */
  tone?: "warn" | "neutral";
  /** No answer says whether the action was done. */
  unconfirmed?: boolean;
  dialog?: string;
  field?: string;
  /** A link or key that is shown only once. */
  secret?: { title: string; text: string };
};

const TOAST_MS = 10_000;

/** The last action's outcome, kept until it is cleared, because Remix drops it when the page revalidates. */
export function useOutcome<More = unknown>() {
  const actionData = useActionData<() => Outcome & More>();
  // Action data arrives before the reloaded page data. Wait, so that the message does not report a change
  // that the page does not show yet.
  const latest = useNavigation().state === "idle" ? actionData : undefined;
  const [state, setState] = useState({ outcome: latest, cleared: false });
  if (latest && latest !== state.outcome) setState({ outcome: latest, cleared: false });
  return [state.cleared ? undefined : state.outcome, () => setState({ ...state, cleared: true })] as const;
}

export function OutcomeToast() {
  const [outcome, clear] = useOutcome();
  // A new outcome restarts the timer, but a re-render must not.
  useEffect(() => {
    if (!outcome?.ok || outcome.tone === "warn") return;
    const timer = setTimeout(clear, TOAST_MS);
    return () => clearTimeout(timer);
  }, [outcome]);

  // A dialog shows its own error, unless it was closed meanwhile, or the reloaded page no longer has it.
  // Without JavaScript the dialog does not stay open either.
  const [withoutDialog, setWithoutDialog] = useState<Outcome>();
  useEffect(() => {
    if (outcome?.dialog && !document.getElementById(outcome.dialog)?.getClientRects().length)
      setWithoutDialog(outcome);
  }, [outcome]);

  const toast = outcome && <Toast outcome={outcome} onClose={clear} />;
  const inDialog = outcome?.dialog !== undefined && !outcome.ok && outcome !== withoutDialog;
  return (
    <div role="status" className="pointer-events-none fixed inset-x-4 bottom-5 z-30 flex justify-center">
      {inDialog ? <noscript>{toast}</noscript> : toast}
    </div>
  );
}

function Toast({ outcome, onClose }: { outcome: Outcome; onClose(): void }) {
  const { icon: Icon, text } = TONES[outcome.tone ?? (outcome.ok ? "good" : "bad")];
  return (
    <div className="pointer-events-auto flex max-w-xl gap-2.5 rounded-lg border bg-surface py-2.5 pr-2 pl-3.5 shadow-float">
      <Icon aria-hidden className={`mt-0.5 size-4 shrink-0 ${text}`} />
      <p className="wrap-anywhere font-medium">{outcome.message}</p>
      <button
        type="button"
        onClick={onClose}
        aria-label="Close message"
        className="-my-0.5 grid size-6 shrink-0 place-items-center rounded text-muted hover:bg-hover"
      >
        <X aria-hidden className="size-3.5" />
      </button>
    </div>
  );
}
