// Selects findings in a list. The checkboxes belong to a plain GET form, so they work without JavaScript, and
// the browser keeps their state while the list is refreshed.
import { Form, useLocation } from "@remix-run/react";
import { useEffect, useRef, useState } from "react";
import type { FindingView } from "~/billing/findings/list";
import { Button } from "~/ui/kit/button";

const FORM_ID = "selected-findings";
const BOX = "size-4 shrink-0 accent-accent-solid";

export function SelectionBox({ finding: { id, email, account, payer, message } }: { finding: FindingView }) {
  return (
    <label className="-ml-1 grid size-6 shrink-0 place-items-center">
      <input type="checkbox" form={FORM_ID} name={id} className={BOX} />
      <span className="sr-only">
        Select {email ?? account ?? payer}: {message}
      </span>
    </label>
  );
}

const boxesOf = (form: HTMLFormElement | null) =>
  [...(form?.elements ?? [])].flatMap((box) =>
    box instanceof HTMLInputElement && box.type === "checkbox" && box.name ? box : [],
  );

export function SelectionBar() {
  const { search } = useLocation();
  const form = useRef<HTMLFormElement>(null);
  // Both are null until JavaScript runs.
  const [selected, setSelected] = useState<number | null>(null);
  const [listed, setListed] = useState<number | null>(null);

  function count() {
    const boxes = boxesOf(form.current);
    setSelected(boxes.filter(({ checked }) => checked).length);
    setListed(boxes.length);
  }
  // A refresh may take selected findings off the list, so they are counted after every render.
  useEffect(() => {
    count();
    document.addEventListener("change", count);
    return () => document.removeEventListener("change", count);
  });

  function selectAll(checked: boolean) {
    for (const box of boxesOf(form.current)) box.checked = checked;
    count();
  }

  return (
    <Form
      ref={form}
      id={FORM_ID}
      action="/findings/selected"
      aria-label="Selected findings"
      className="flex min-h-11 flex-wrap items-center gap-x-3 gap-y-1 border-b bg-canvas px-4 py-2"
    >
      <input type="hidden" name="back" value={search.slice(1)} />
      {selected !== null && (
        <label className="flex min-h-6 items-center gap-3">
          <input
            type="checkbox"
            className={BOX}
            checked={selected > 0 && selected === listed}
            onChange={(event) => selectAll(event.target.checked)}
          />
          Select all
        </label>
      )}
      <p aria-live="polite" className="mr-auto text-muted">
        {selected === null ? "Select findings below, then:" : selected > 0 && `${selected} selected`}
      </p>
      <div className="flex flex-wrap gap-1">
        {Object.entries({ fix: "Fix", snooze: "Snooze", dismiss: "Dismiss" }).map(([decision, text]) => (
          <Button key={decision} small type="submit" name="do" value={decision} disabled={selected === 0}>
            {text} selected
          </Button>
        ))}
      </div>
    </Form>
  );
}
