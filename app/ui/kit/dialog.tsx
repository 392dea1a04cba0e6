import { type ReactNode, type RefObject, useEffect, useId, useRef, useState } from "react";
import { flushSync } from "react-dom";
import { useCanSubmit } from "~/ui/shell/root-data";
import { Button, type ButtonStyle } from "./button";
import { useAllFormsUrl } from "./deferred-dialogs";
import { Fieldset } from "./fields";
import { type HiddenFields, PostForm, useSending } from "./forms";
import { type Outcome, useOutcome } from "./outcome";

type Props = ButtonStyle & {
  /** The text of the button that opens the dialog. */
  opener: string;
  title: string;
  about: ReactNode;
  submit: string;
  danger?: boolean;
  values: HiddenFields;
  /** Mounted again each time that the dialog opens, so any state of the inputs belongs in here. */
  children?: ReactNode;
};

/** A dialog for input or confirmation. It is a native popover, so it opens before JavaScript loads. */
export function FormDialog({ opener, title, about, submit, danger, values, children, ...style }: Props) {
  const id = useId();
  const panel = useRef<HTMLDivElement>(null);
  const sending = useSending({ dialog: id });
  const [last] = useOutcome();
  const opening = useOpening(panel, last);
  const outcome = last?.dialog === id && last !== opening.earlierOutcome ? last : undefined;

  const allFormsUrl = useAllFormsUrl();
  const lacksForm = allFormsUrl !== null && opening.count === 0 && !opening.wasOpenAtFirst;

  useDialogFocus(panel);

  useEffect(() => {
    if (outcome?.ok === false)
      panel.current?.querySelector<HTMLElement>("[aria-invalid=true], [type=submit]")?.focus();
    if (outcome?.ok) panel.current?.togglePopover(false);
  }, [outcome]);

  if (!useCanSubmit(values.intent)) return null;
  return (
    <>
      <Button popovertarget={id} aria-haspopup="dialog" {...style}>
        {opener}
      </Button>
      <div
        ref={panel}
        id={id}
        popover="auto"
        role="dialog"
        aria-modal
        aria-label={title}
        className="mx-auto mt-[12vh] max-h-[80vh] scroll-pb-16 w-[min(28rem,100vw-2rem)] whitespace-normal rounded-xl border bg-surface text-left font-normal text-ink text-sm shadow-float backdrop:bg-black/35"
      >
        {lacksForm ? (
          <a href={allFormsUrl} className="link block p-5">
            Load this page with its forms
          </a>
        ) : (
          <PostForm values={{ ...values, dialog: id }}>
            <div className="grid gap-4 p-5">
              <div>
                <h2 className="font-semibold text-base">{title}</h2>
                <p className="wrap-anywhere mt-1 text-muted">{about}</p>
              </div>
              <Fieldset key={opening.count} error={outcome?.ok ? undefined : outcome}>
                {children}
              </Fieldset>
            </div>
            <div className="sticky bottom-0 flex justify-end gap-2 border-t bg-canvas px-5 py-3">
              <Button popovertarget={id}>Cancel</Button>
              <Button type="submit" look={danger ? "danger" : "primary"} pending={sending}>
                {submit}
              </Button>
            </div>
          </PostForm>
        )}
      </div>
    </>
  );
}

/**
 * Counts the times that the dialog has opened. The count is the key of its inputs, so that each time they
 * start from the page's present data, without what was typed, or the error that was shown, the time before.
 */
function useOpening(panel: RefObject<HTMLElement>, outcome: Outcome | undefined) {
  const [opening, setOpening] = useState<{ count: number; earlierOutcome?: Outcome }>({ count: 0 });
  // It may have been opened before JavaScript loaded.
  const [wasOpenAtFirst, setWasOpenAtFirst] = useState(false);
  useEffect(() => {
    if (panel.current?.matches(":popover-open")) setWasOpenAtFirst(true);
  }, [panel]);
  useEffect(() => {
    const dialog = panel.current;
    const onBeforeToggle = () => {
      // The new inputs must exist before the dialog is shown and takes focus.
      if (!dialog?.matches(":popover-open"))
        flushSync(() => setOpening(({ count }) => ({ count: count + 1, earlierOutcome: outcome })));
    };
    dialog?.addEventListener("beforetoggle", onBeforeToggle);
    return () => dialog?.removeEventListener("beforetoggle", onBeforeToggle);
  }, [panel, outcome]);
  return { ...opening, wasOpenAtFirst };
}

const CONTROLS = "a[href], input:not([type=hidden]), select, textarea, summary, button:enabled";

/** A native popover neither takes focus nor traps it. This does both, and restores focus on close. */
function useDialogFocus(panel: RefObject<HTMLElement>): void {
  useEffect(() => {
    const dialog = panel.current;
    if (!dialog) return;
    // Tab stops only at the chosen one of a group of radio buttons.
    const isSkipped = (control: HTMLElement) =>
      control.matches("[type=radio]:not(:checked)") && control.closest("fieldset:has(:checked)") !== null;
    const controls = () =>
      [...dialog.querySelectorAll<HTMLElement>(CONTROLS)].filter((each) => !isSkipped(each));
    const opener = dialog.previousElementSibling;

    const onToggle = () => {
      const { activeElement, body } = document;
      if (dialog.matches(":popover-open")) {
        if (!dialog.contains(activeElement))
          controls()
            .find((control) => !control.matches("a, summary"))
            ?.focus();
      } else if (
        opener instanceof HTMLElement &&
        (activeElement === body || dialog.contains(activeElement))
      ) {
        opener.focus({ preventScroll: true });
      }
    };
    const trapFocus = (event: KeyboardEvent) => {
      if (event.key !== "Tab" || !dialog.matches(":popover-open")) return;
      const inOrder = event.shiftKey ? controls().reverse() : controls();
      if (dialog.contains(document.activeElement) && document.activeElement !== inOrder.at(-1)) return;
      event.preventDefault();
      inOrder[0]?.focus();
    };
    dialog.addEventListener("toggle", onToggle);
    document.addEventListener("keydown", trapFocus);
    return () => {
      dialog.removeEventListener("toggle", onToggle);
      document.removeEventListener("keydown", trapFocus);
    };
  }, [panel]);
}
