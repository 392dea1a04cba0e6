import type { ChangeEvent } from "react";
import type { ColumnRole, FieldRole } from "~/reconcile/watched-app/columns";
import { Button } from "~/ui/kit/button";
import { Card } from "~/ui/kit/card";
import { Fieldset, Input } from "~/ui/kit/fields";
import { PostForm, useSending } from "~/ui/kit/forms";
import type { Outcome } from "~/ui/kit/outcome";

const COLUMN_LABELS: Record<ColumnRole | FieldRole, string> = {
  id: "Id column",
  email: "Email column",
  customer: "Customer column",
  plan: "Plan column",
  paid: "Paid column",
  status: "Status column",
  quantity: "Seats allowed column",
  period_end: "End of access column",
  addons: "Add-ons column",
  exempt: "Exempt column",
};

export function ScanForm({ maxBytes, error }: { maxBytes: number; error?: Outcome }) {
  const limit = `${maxBytes / 1_000_000} MB`;
  const checkSize = ({ target }: ChangeEvent<HTMLInputElement>) =>
    target.setCustomValidity(
      (target.files?.[0]?.size ?? 0) > maxBytes ? `The file is larger than ${limit}.` : "",
    );
  return (
    <Card>
      <PostForm encType="multipart/form-data" className="grid gap-4 p-4">
        <Fieldset error={error}>
          <Input
            label="Export of your users"
            name="file"
            type="file"
            required
            onChange={checkSize}
            hint={`CSV, JSON or xlsx, up to ${limit}, with a plan column and an id, email or Stripe customer.`}
            className="w-full rounded-md border border-edge border-dashed p-3 file:mr-3 file:h-7 file:rounded-md file:bg-hover file:px-2.5 file:font-medium"
          />
          <details>
            <summary className="w-fit py-0.5 font-medium">Choose the columns yourself</summary>
            <div className="mt-2 grid grid-cols-2 gap-3 md:grid-cols-3">
              {Object.entries(COLUMN_LABELS).map(([role, label]) => (
                <Input key={role} label={label} name={role} placeholder="Its heading" autoComplete="off" />
              ))}
              <div className="col-span-full">
                <Input
                  label="Your words for the plans"
                  name="planValues"
                  placeholder="gold=pro, basic=starter"
                  autoComplete="off"
                />
              </div>
            </div>
          </details>
        </Fieldset>
        <Button type="submit" look="primary" pending={useSending()} className="justify-self-start">
          Scan
        </Button>
      </PostForm>
    </Card>
  );
}
