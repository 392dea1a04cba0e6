import { Input } from "./fields";

export function PeriodInputs({ from, to }: { from?: string; to?: string }) {
  return (
    <>
      <Input label="From" name="from" type="date" defaultValue={from} />
      <Input label="To" name="to" type="date" defaultValue={to} />
    </>
  );
}
