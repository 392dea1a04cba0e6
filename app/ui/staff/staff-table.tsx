import { labelOf } from "~/model/text";
import type { Member } from "~/admin/staff/members";
import { Badge } from "../kit/badge";
import { FormDialog } from "../kit/dialog";
import { Aside, type Column, Table } from "../kit/table";
import { Time } from "../kit/time";
import type { Label } from "../kit/tone";
import { useRoot } from "../shell/root-data";
import { RoleSelect } from "./role-select";

const STATES: Record<Member["state"], Label> = {
  active: { text: "Active", tone: "good" },
  invited: { text: "Invited", tone: "accent" },
  deactivated: { text: "Deactivated", tone: "neutral" },
};

const COLUMNS: Column<Member>[] = [
  {
    header: "Who",
    kind: "main",
    cell: ({ name, email, role, state }) => (
      <>
        <span className="mr-2 font-medium">{name}</span>
        <Badge {...STATES[state]} />
        {name !== email && <Aside>{email}</Aside>}
        <span className="block text-xs sm:hidden">{labelOf(role)}</span>
      </>
    ),
  },
  { header: "Role", from: "sm", cell: ({ role }) => labelOf(role) },
  { header: "Last sign-in", from: "md", cell: ({ signedInAt }) => signedInAt && <Time at={signedInAt} /> },
  {
    header: "Actions",
    kind: "action",
    cell: (member) => member.state !== "deactivated" && <Actions {...member} />,
  },
];

export function StaffTable({ members }: { members: Member[] }) {
  return <Table label="Staff" columns={COLUMNS} rows={members} keyOf={({ email }) => email} />;
}

/** Admins change each other, so that nobody locks themselves out by a slip. */
function Actions({ email, role, state }: Member) {
  if (useRoot().signedIn?.staff.email === email) return <span className="text-muted">You</span>;
  return (
    <div className="flex justify-end gap-1.5 max-md:flex-col">
      <FormDialog
        small
        opener="Change role"
        title="Change their role"
        about={`It applies to ${email} at once.`}
        submit="Save role"
        values={{ intent: "changeRole", email }}
      >
        <RoleSelect key={role} current={role} />
      </FormDialog>
      <FormDialog
        small
        opener={state === "invited" ? "New link" : "Reset password"}
        title="Make a link to choose a password?"
        about={`Any password, session or earlier link of ${email} ends now. The new link works once, for a day.`}
        submit="Make link"
        values={{ intent: "resetPassword", email }}
      />
      <FormDialog
        small
        danger
        opener="Deactivate"
        title="Deactivate them?"
        about={`${email} is signed out now, and cannot sign in until invited again. API keys that they made keep working.`}
        submit="Deactivate"
        values={{ intent: "deactivate", email }}
      />
    </div>
  );
}
