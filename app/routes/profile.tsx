import { useLoaderData } from "@remix-run/react";
import { findStaff } from "~/admin/staff/members";
import { changePassword, passwordChangeSchema } from "~/admin/staff/own-password";
import { labelOf } from "~/model/text";
import { pageTitleMeta } from "~/platform/format";
import { Card, Details } from "~/ui/kit/card";
import { FormDialog } from "~/ui/kit/dialog";
import { Input } from "~/ui/kit/fields";
import { PageLayout } from "~/ui/kit/page";
import { NewPasswordInput } from "~/ui/staff/sign-in-forms";
import { ROLE_DESCRIPTIONS } from "~/ui/staff/staff-table";
import { parseFormFields, staffAction } from "./shared/action.server";
import { staffLoader } from "./shared/load.server";

export const meta = () => pageTitleMeta("Your profile");

export const loader = staffLoader("view", async ({ services, staff }) => ({
  ...staff,
  hasPassword: Boolean((await findStaff(services.db.read, staff.email))?.password_hash),
}));

export const action = staffAction({
  async changePassword({ services, actor, fields, context, session }) {
    await changePassword(services, {
      ...parseFormFields(passwordChangeSchema, fields),
      email: actor,
      address: context.ip,
      session,
    });
    return "Your password is changed, and your other sessions have ended.";
  },
});

export default function Profile() {
  const { name, email, role, hasPassword } = useLoaderData<typeof loader>();
  const change = hasPassword && (
    <FormDialog
      opener="Change password"
      title="Change your password"
      about="You stay signed in here, and are signed out everywhere else."
      submit="Save password"
      values={{ intent: "changePassword" }}
    >
      <Input
        label="Current password"
        name="current"
        type="password"
        autoComplete="current-password"
        required
      />
      <NewPasswordInput label="New password" />
    </FormDialog>
  );
  return (
    <PageLayout title="Your profile" lead="What you do is recorded under your email." actions={change}>
      <Card>
        <Details
          rows={{
            Name: name,
            Email: email,
            Role: `${labelOf(role)}. ${ROLE_DESCRIPTIONS[role]}`,
            Password: hasPassword ? "Set" : "None. For one, ask an admin to reset it.",
          }}
        />
      </Card>
    </PageLayout>
  );
}
