import type { QueueFilter } from "~/billing/findings/list";
import { Options, Select } from "../kit/fields";
import { Filters } from "../kit/filters";
import { CAUSES, FINDING_KINDS } from "../labels";

export function FindingFilters({ view, filter }: { view: string; filter: QueueFilter }) {
  return (
    <Filters active={Object.keys(filter).length > 0} keep={{ view }}>
      <Select label="Kind" name="kind" defaultValue={filter.kind}>
        <Options labels={{ "": "Any", ...FINDING_KINDS }} />
      </Select>
      <Select label="Cause" name="cause" defaultValue={filter.cause}>
        <Options labels={{ "": "Any", ...CAUSES }} />
      </Select>
      <Select label="Where" name="where" defaultValue={filter.where}>
        <Options labels={{ "": "Anywhere", app: "In your app", paidup: "In PaidUp" }} />
      </Select>
    </Filters>
  );
}
