import { Form, useLocation, useSubmit } from "@remix-run/react";
import type { FormEvent, ReactNode } from "react";
import { withQuery } from "~/platform/paths";
import { Button, ButtonLink } from "./button";
import { Input, Select } from "./fields";
import type { Label } from "./tone";

/** `keep` holds the query parameters that are not filters, such as the tab. */
type Props = { active: boolean; keep?: Record<string, string>; children: ReactNode };

/** A filter form that keeps its values in the URL. Changing a select applies the filter immediately. */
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

type SelectProps = { label: string; name: string; value?: string; options: Record<string, string | Label> };

/** The first option is "Any", unless `options` has its own text for the empty value. */
export function FilterSelect({ value, options, ...field }: SelectProps) {
  const texts = Object.entries(options).map(([key, label]) => [
    key,
    typeof label === "string" ? label : label.text,
  ]);
  return <Select {...field} defaultValue={value} options={{ "": "Any", ...Object.fromEntries(texts) }} />;
}

export function PeriodInputs({ from, to }: { from?: string; to?: string }) {
  return (
    <>
      <Input label="From" name="from" type="date" defaultValue={from} />
      <Input label="To" name="to" type="date" defaultValue={to} />
    </>
  );
}
