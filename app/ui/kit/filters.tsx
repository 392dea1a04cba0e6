import { Form, useLocation, useSubmit } from "@remix-run/react";
import type { FormEvent, ReactNode } from "react";
import { isReversedPeriod } from "~/model/time";
import { withQuery } from "~/platform/paths";
import { Button, ButtonLink } from "./button";
import { Input, Select } from "./fields";
import { Warning } from "./notice";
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
    <>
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
      <ReversedPeriodWarning />
    </>
  );
}

function ReversedPeriodWarning() {
  const { pathname, search } = useLocation();
  const { from, to, cursor: _cursor, ...others } = Object.fromEntries(new URLSearchParams(search));
  if (!isReversedPeriod(from, to)) return null;
  const link = { to: withQuery(pathname, { ...others, from: to, to: from }), text: "Swap them" };
  return (
    <div role="alert">
      <Warning tone="warn" title="From is later than To, so nothing can match." link={link} />
    </div>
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
