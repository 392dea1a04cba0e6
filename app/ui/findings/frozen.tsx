import { type ReactNode, useEffect, useRef, useState } from "react";

/**
 * Stops updating its children while one of their dialogs is open. A page reloads its data every few seconds, and
 * a dialog must submit what its reader saw, and not what has arrived since.
 */
export function FrozenWhileOpen({ children }: { children: ReactNode }) {
  const box = useRef<HTMLDivElement>(null);
  const [isOpen, setIsOpen] = useState(false);
  const [shown, setShown] = useState(children);
  if (!isOpen && shown !== children) setShown(children);

  useEffect(() => {
    const element = box.current;
    const update = () => setIsOpen(Boolean(element?.querySelector(":popover-open")));
    update();
    // The event does not bubble, so it is captured.
    element?.addEventListener("toggle", update, true);
    return () => element?.removeEventListener("toggle", update, true);
  }, []);

  return (
    <div ref={box} className="contents">
      {shown}
    </div>
  );
}
