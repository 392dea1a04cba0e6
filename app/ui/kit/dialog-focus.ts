import { type RefObject, useEffect } from "react";

const CONTROLS = "a[href], input:not([type=hidden]), select, button:enabled";

/** A popover neither takes the focus nor keeps it. This does both, and hands it back to the opener. */
export function useDialogFocus(panel: RefObject<HTMLElement>): void {
  useEffect(() => {
    const dialog = panel.current;
    if (!dialog) return;
    const controls = () => [...dialog.querySelectorAll<HTMLElement>(CONTROLS)];
    const opener = dialog.previousElementSibling;

    const onToggle = () => {
      const { activeElement, body } = document;
      if (dialog.matches(":popover-open")) {
        if (!dialog.contains(activeElement))
          controls()
            .find((control) => !control.matches("a"))
            ?.focus();
      } else if (
        opener instanceof HTMLElement &&
        (activeElement === body || dialog.contains(activeElement))
      ) {
        opener.focus({ preventScroll: true });
      }
    };
    const keepInside = (event: KeyboardEvent) => {
      if (event.key !== "Tab" || !dialog.matches(":popover-open")) return;
      const inOrder = event.shiftKey ? controls().reverse() : controls();
      if (dialog.contains(document.activeElement) && document.activeElement !== inOrder.at(-1)) return;
      event.preventDefault();
      inOrder[0]?.focus();
    };
    dialog.addEventListener("toggle", onToggle);
    document.addEventListener("keydown", keepInside);
    return () => {
      dialog.removeEventListener("toggle", onToggle);
      document.removeEventListener("keydown", keepInside);
    };
  }, [panel]);
}
