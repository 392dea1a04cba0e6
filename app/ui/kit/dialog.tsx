import { type ReactNode, useEffect, useId, useRef } from "react";
import { useMaySend } from "../shell/root-data";
import { Button, type ButtonStyle } from "./button";
import { useDialogFocus } from "./dialog-focus";
import { Fieldset } from "./fields";
import { type Hidden, PostForm, useSending } from "./forms";
import { useOutcome } from "./outcome";

type Props = ButtonStyle & {
  /** The text of the button that opens it. */
  opener: string;
  title: string;
  about: ReactNode;
  submit: string;
  danger?: boolean;
  values: Hidden;
  children?: ReactNode;
};

/** An action that needs input or a second look. It is a native popover, so it opens before JavaScript loads. */
export function FormDialog({ opener, title, about, submit, danger, values, children, ...style }: Props) {
  const id = useId();
  const panel = useRef<HTMLDivElement>(null);
  const sending = useSending({ dialog: id });
  const [last] = useOutcome();
  const outcome = last?.dialog === id ? last : undefined;

  useDialogFocus(panel);

  useEffect(() => {
    if (outcome?.ok === false)
      panel.current?.querySelector<HTMLElement>("[aria-invalid=true], [type=submit]")?.focus();
    if (!outcome?.ok) return;
    panel.current?.togglePopover(false);
    panel.current?.querySelector("form")?.reset();
  }, [outcome]);

  if (!useMaySend(values.intent)) return null;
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
        className="mx-auto mt-[12vh] max-h-[80vh] w-[min(28rem,100vw-2rem)] whitespace-normal rounded-xl border bg-surface text-left font-normal text-ink text-sm shadow-float backdrop:bg-black/35"
      >
        <PostForm values={{ ...values, dialog: id }}>
          <div className="grid gap-4 p-5">
            <div>
              <h2 className="font-semibold text-base">{title}</h2>
              <p className="wrap-anywhere mt-1 text-muted">{about}</p>
            </div>
            <Fieldset refusal={outcome?.ok ? undefined : outcome}>{children}</Fieldset>
          </div>
          <div className="flex justify-end gap-2 border-t bg-canvas px-5 py-3">
            <Button popovertarget={id}>Cancel</Button>
            <Button type="submit" look={danger ? "danger" : "primary"} pending={sending}>
              {submit}
            </Button>
          </div>
        </PostForm>
      </div>
    </>
  );
}
