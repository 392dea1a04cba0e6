import { labelOf } from "~/model/wording";
import { FormDialog } from "../kit/dialog";
import { Options, ReasonInput, Select } from "../kit/fields";
import type { PlanName } from "../shell/root-data";
import { DaysInput } from "./days-input";

export type Grantable = { plans: PlanName[]; features: string[] };

/** Each option's value is `effect:kind:name`. */
export function GrantDialog({ account, plans, features }: Grantable & { account: string }) {
  const ofFeatures = (effect: string, prefix: string) =>
    Object.fromEntries(features.map((name) => [`${effect}:feature:${name}`, prefix + labelOf(name)]));
  return (
    <FormDialog
      opener="Grant override"
      title="Grant an override"
      about="It applies at once and ends by itself. Stripe's events and the nightly run never remove it."
      submit="Apply override"
      values={{ intent: "override", account }}
    >
      <Select label="Access" name="what">
        <optgroup label="Grant a plan">
          <Options labels={Object.fromEntries(plans.map(({ key, name }) => [`grant:plan:${key}`, name]))} />
        </optgroup>
        <optgroup label="Grant one feature">
          <Options labels={ofFeatures("grant", "")} />
        </optgroup>
        <optgroup label="Block">
          <Options
            labels={{ "block:account:": "Block the whole account", ...ofFeatures("block", "Block ") }}
          />
        </optgroup>
      </Select>
      <DaysInput usual={7} />
      <ReasonInput placeholder="Ticket 4821: access while the bank transfer clears" />
    </FormDialog>
  );
}
