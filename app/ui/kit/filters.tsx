import { Form, useLocation, useSubmit } from "@remix-run/react";
import type { FormEvent, ReactNode } from "react";
import { withQuery } from "~/platform/paths";
import { Button, ButtonLink } from "./button";

/** `keep` is the part of the address that is no filter, such as the tab. */
type Props = { active: boolean; keep?: Record<string, string>; children: ReactNode };

/** A form that keeps its inputs in the URL. A choice from a list applies at once. */
export function Filters({ active, keep = {}, children }: Props) {
  const { pathname, search } = useLocation();
  const submit = useSubmit();

  function apply(event: FormEvent<HTMLFormElement>) {
    event.preventDefault();
    const filled = [...new FormData(event.currentTarget)].filter(([, value]) => value !== "");
    submit(new URLSearchParams(filled.map(([name, value]) => [name, String(value)])), { action: pathname });
  }

  return (
    <Form
      key={search}
      aria-label="Filters"
      onSubmit={apply}
      onChange={(event) => event.target instanceof HTMLSelectElement && apply(event)}
      className="grid grid-cols-2 items-end gap-2 sm:flex sm:flex-wrap sm:[&>div:has(.control)]:w-33"
    >
      {Object.entries(keep).map(([name, value]) => (
        <input key={name} type="hidden" name={name} value={value} />
      ))}
      {children}
      <div className="flex gap-1">
        <Button type="submit">Apply</Button>
        {active && (
          <ButtonLink look="quiet" to={withQuery(pathname, keep)}>
            Clear
          </ButtonLink>
        )}
      </div>
    </Form>
  );
}
