import { useLoaderData } from "@remix-run/react";
import { changeRole, deactivateStaff, inviteStaff, resetPassword } from "~/admin/staff/manage";
import { listStaff } from "~/admin/staff/members";
import { Card } from "~/ui/kit/card";
import { FormDialog } from "~/ui/kit/dialog";
import { ExportLinks } from "~/ui/kit/export-links";
import { Input } from "~/ui/kit/fields";
import { Page } from "~/ui/kit/page";
import { Pager } from "~/ui/kit/pager";
import { RoleSelect } from "~/ui/staff/role-select";
import { ShownOnce } from "~/ui/kit/secret-notice";
import { StaffTable } from "~/ui/staff/staff-table";
import { titled } from "~/platform/format";
import { staffAction } from "./shared/answer.server";
import { staffLoader } from "./shared/load.server";

export const meta = () => titled("Staff");

export const loader = staffLoader("administer", ({ services, query }) =>
  listStaff(services.db.read, { cursor: query.cursor }),
);

const linkFor = (email: string, text: string) => ({ title: `Send ${email} this one-time link.`, text });

export const action = staffAction({
  async invite({ services, actor, origin, fields: { email = "", name, role } }) {
    const path = await inviteStaff(services, { email, name: name || undefined, role }, actor);
    return { message: `${email} is invited.`, secret: linkFor(email, origin + path) };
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

export default function Staff() {
  const { data, next } = useLoaderData<typeof loader>();
  return (
    <Page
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
      <ShownOnce />
      <Card>
        <StaffTable members={data} />
        <Pager next={next} />
      </Card>
    </Page>
  );
}
