import { useLoaderData } from "@remix-run/react";
import { changeRole, deactivateStaff, inviteStaff, resetPassword } from "~/admin/staff/manage";
import { listStaff } from "~/admin/staff/members";
import { pageTitleMeta } from "~/platform/format";
import { Card } from "~/ui/kit/card";
import { FormDialog } from "~/ui/kit/dialog";
import { ExportLinks } from "~/ui/kit/export-links";
import { Input } from "~/ui/kit/fields";
import { PageLayout } from "~/ui/kit/page";
import { SecretNotice } from "~/ui/kit/secret-notice";
import { RoleSelect, StaffTable } from "~/ui/staff/staff-table";
import { staffAction } from "./shared/action.server";
import { staffLoader } from "./shared/load.server";

export const meta = () => pageTitleMeta("Staff");

export const loader = staffLoader("audit", ({ services, query }) =>
  listStaff(services.db.read, { cursor: query.cursor }),
);

const linkFor = (email: string, text: string) => ({ title: `Send ${email} this one-time link.`, text });

export const action = staffAction({
  async invite({ services, actor, origin, fields: { email = "", name, role } }) {
    const path = await inviteStaff(services, { email, name: name || undefined, role }, actor);
    return {
      message: `${email} is invited. PaidUp sends no mail, so pass the link on.`,
      secret: linkFor(email, origin + path),
    };
  },
  async resetPassword({ services, actor, origin, fields: { email = "" } }) {
    const path = await resetPassword(services, email, actor);
    return { message: `${email} is signed out.`, secret: linkFor(email, origin + path) };
  },
  async changeRole({ services, actor, fields: { email = "", role } }) {
    await changeRole(services, email, { role }, actor);
    return `${email} now has the role ${role}.`;
  },
  async deactivate({ services, actor, fields: { email = "" } }) {
    await deactivateStaff(services, email, actor);
    return `${email} is deactivated and signed out.`;
  },
});

export default function StaffPage() {
  const members = useLoaderData<typeof loader>();
  return (
    <PageLayout
      title="Staff"
      lead="Who can sign in, and what each may do."
      actions={
        <>
          <ExportLinks list="staff" />
          <FormDialog
            look="primary"
            opener="Invite"
            title="Invite someone"
            about="You get a link to send them. It works once, for a week."
            submit="Make link"
            values={{ intent: "invite" }}
          >
            <Input label="Email" name="email" type="email" autoComplete="off" required />
            <Input label="Name" name="name" autoComplete="off" placeholder="Optional" />
            <RoleSelect current="support" />
          </FormDialog>
        </>
      }
    >
      <SecretNotice once />
      <Card>
        <StaffTable members={members} />
      </Card>
    </PageLayout>
  );
}
