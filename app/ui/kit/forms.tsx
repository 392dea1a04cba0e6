import { Form, type FormProps, useNavigation } from "@remix-run/react";
import type { ReactNode } from "react";
import { useCanSubmit, useRootData } from "../shell/root-data";
import { Button, type ButtonStyle } from "./button";

export type HiddenFields = Record<string, string>;

/**
 * The form for every mutation. It sends the CSRF token and `values` as hidden inputs, and renders nothing if
 * the role may not send the intent.
 */
export function PostForm({ values, children, ...rest }: FormProps & { values?: HiddenFields }) {
  const { csrf } = useRootData();
  if (!useCanSubmit(values?.intent)) return null;
  return (
    <Form method="post" replace preventScrollReset {...rest}>
      {Object.entries({ ...values, csrf }).map(([name, value]) => (
        <input key={name} type="hidden" name={name} value={value} />
      ))}
      {children}
    </Form>
  );
}

/** Returns true from when the form with these values is submitted until the page shows its result. */
export function useSending(values: HiddenFields = {}): boolean {
  const { formData, formMethod } = useNavigation();
  return (
    formMethod === "POST" && Object.entries(values).every(([name, value]) => formData?.get(name) === value)
  );
}

type Props = ButtonStyle & { values: HiddenFields; busy?: boolean; children: ReactNode };

/** A button for an action that needs no input. `busy` keeps it pending while a worker finishes the action. */
export function ActionButton({ values, busy, ...button }: Props) {
  const sending = useSending(values);
  return (
    <PostForm values={values} className="inline-flex">
      <Button type="submit" pending={sending || busy} {...button} />
    </PostForm>
  );
}
