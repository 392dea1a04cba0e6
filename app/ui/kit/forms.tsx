import { Form, type FormProps, useNavigation } from "@remix-run/react";
import type { ReactNode } from "react";
import { useMaySend, useRoot } from "../shell/root-data";
import { Button, type ButtonStyle } from "./button";

export type Hidden = Record<string, string>;

/** Every form that changes something: it carries the CSRF token, and `values` as hidden inputs. A role that may not send it sees none. */
export function PostForm({ values, children, ...rest }: FormProps & { values?: Hidden }) {
  const { csrf } = useRoot();
  if (!useMaySend(values?.intent)) return null;
  return (
    <Form method="post" replace preventScrollReset {...rest}>
      {Object.entries({ ...values, csrf }).map(([name, value]) => (
        <input key={name} type="hidden" name={name} value={value} />
      ))}
      {children}
    </Form>
  );
}

/** True from when the form with these values is sent until the page shows its result. */
export function useSending(values: Hidden = {}): boolean {
  const { formData, formMethod } = useNavigation();
  return (
    formMethod === "POST" && Object.entries(values).every(([name, value]) => formData?.get(name) === value)
  );
}

type Props = ButtonStyle & { values: Hidden; busy?: boolean; children: ReactNode };

/** An action that needs no input. `busy` keeps it pending while a worker finishes it. */
export function ActionButton({ values, busy, ...button }: Props) {
  const sending = useSending(values);
  return (
    <PostForm values={values} className="inline-flex">
      <Button type="submit" pending={sending || busy} {...button} />
    </PostForm>
  );
}
