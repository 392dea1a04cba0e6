import { useEffect, useRef, useState } from "react";
import { labelOf } from "~/model/text";
import { FormDialog } from "~/ui/kit/dialog";
import { Input, ReasonInput, Select, SelectOptions } from "~/ui/kit/fields";
import { AppEffectNote } from "./app-effect";
import { CategorySelect } from "./category";
import { DaysInput } from "./days-input";
import type { GrantOptions } from "./grant-options.server";

/** `missingPlanKey` is a plan that the account pays for but lacks. If it is set, the form is prefilled. */
type Props = GrantOptions & { account: string; missingPlanKey?: string | null };

const SUGGESTED_REASONS = [
  "Access while their billing is put right",
  "Access while a bank transfer clears",
  "A longer trial",
  "Goodwill after an outage",
];

export function GrantOverrideDialog({ account, missingPlanKey, ...options }: Props) {
  const missingPlan = options.plans.find(({ key }) => key === missingPlanKey);
  return (
    <FormDialog
      opener="Grant override"
      title="Grant an override"
      about="It begins at once, unless it is long enough to need approval, and ends by itself. Nothing that happens in Stripe removes it."
      submit="Apply override"
      values={{ intent: "override", account }}
    >
      <AccessFields {...options} firstChoice={missingPlan?.key} />
      <DaysInput defaultDays={7} />
      <ReasonInput
        placeholder="Type one, or choose from the list"
        list="override-reasons"
        defaultValue={missingPlan && SUGGESTED_REASONS[0]}
      />
      <datalist id="override-reasons">
        {SUGGESTED_REASONS.map((reason) => (
          <option key={reason} value={reason} />
        ))}
      </datalist>
      <Input label="Ticket link" name="ticket" type="url" placeholder="Optional" autoComplete="off" />
    </FormDialog>
  );
}

/**
 * Each option's value is `effect:kind:name`. Without JavaScript the fields cannot follow the choice, so all are
 * shown, and the action reads only those that apply.
 */
function AccessFields({
  plans,
  features,
  limits,
  appFields,
  firstChoice,
}: GrantOptions & { firstChoice?: string }) {
  const [what, fields] = useChosenAccess();
  const showsAll = what === undefined;
  const quantity = plans.find(({ key }) => what === `grant:plan:${key}`)?.quantity;
  const optionsOf = (names: string[], value: string, prefix = "") =>
    Object.fromEntries(names.map((name) => [`${value}:${name}`, prefix + labelOf(name)]));

  return (
    <div ref={fields} className="contents">
      <Select label="Access" name="what" defaultValue={firstChoice && `grant:plan:${firstChoice}`}>
        <optgroup label="Grant a plan">
          <SelectOptions
            labels={Object.fromEntries(plans.map(({ key, name }) => [`grant:plan:${key}`, name]))}
          />
        </optgroup>
        {limits.length > 0 && (
          <optgroup label="Raise a limit">
            <SelectOptions labels={optionsOf(limits, "grant:limit", "Add to ")} />
          </optgroup>
        )}
        <optgroup label="Grant one feature, with no limit">
          <SelectOptions labels={optionsOf(features, "grant:feature")} />
        </optgroup>
        <optgroup label="Block">
          <SelectOptions
            labels={{
              "block:account:": "Block the whole account",
              ...optionsOf(features, "block:feature", "Block "),
            }}
          />
        </optgroup>
      </Select>
      <AppEffectNote field={showsAll ? "plan" : (appFields[what] ?? null)} />
      {(quantity || (showsAll && plans.some((plan) => plan.quantity))) && (
        <Input
          key={what}
          label="Quantity"
          name="quantity"
          type="number"
          min={1}
          defaultValue={quantity ?? ""}
          required={!showsAll}
          hint="How many units of the plan, such as seats."
        />
      )}
      {(what?.startsWith("grant:limit:") || (showsAll && limits.length > 0)) && (
        <Input
          label="Raise the limit by"
          name="add"
          type="number"
          min={1}
          required={!showsAll}
          hint="On top of what the plan gives."
        />
      )}
      {!what?.startsWith("block:") && <CategorySelect />}
    </div>
  );
}

/** Follows the form's choice of access. It is undefined until JavaScript runs. */
function useChosenAccess() {
  const [what, setWhat] = useState<string>();
  const fields = useRef<HTMLDivElement>(null);
  useEffect(() => {
    const select = fields.current?.querySelector("select");
    if (!select) return;
    const read = () => setWhat(select.value);
    read();
    select.addEventListener("change", read);
    return () => select.removeEventListener("change", read);
  }, []);
  return [what, fields] as const;
}
