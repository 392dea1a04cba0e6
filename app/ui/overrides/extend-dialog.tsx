import { formatDate } from "~/platform/format";
import { FormDialog } from "../kit/dialog";
import { ReasonInput } from "../kit/fields";
import { DaysInput } from "./days-input";

export function ExtendDialog({ id, endsAt }: { id: string; endsAt: number }) {
  return (
    <FormDialog
      small
      opener="Extend"
      title="Extend this override"
      about={`The days are added after ${formatDate(endsAt)}. The extension is a new entry, and this one stays on record.`}
      submit="Extend override"
      values={{ intent: "extend", override: id }}
    >
      <DaysInput usual={7} />
      <ReasonInput placeholder="The transfer has still not cleared" />
    </FormDialog>
  );
}
