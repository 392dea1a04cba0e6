import { useState } from "react";
import type { StaffListRow } from "~/admin/staff/members";
import { STAFF_ROLES, type StaffRole } from "~/admin/staff/roles";
import { labelOf } from "~/model/text";
import { Badge } from "~/ui/kit/badge";
import { FormDialog } from "~/ui/kit/dialog";
import { Select } from "~/ui/kit/fields";
import { Aside, type Column, Table } from "~/ui/kit/table";
import { Timestamp } from "~/ui/kit/time";
import type { Label } from "~/ui/kit/tone";
import { useHasPermission, useRootData } from "~/ui/shell/root-data";
import type { Page } from "~db/paging";

const STATES: Record<StaffListRow["state"], Label> = {
  active: { text: "Active", tone: "good" },
  invited: { text: "Invited", tone: "accent" },
  deactivated: { text: "Deactivated", tone: "neutral" },
};

const COLUMNS: Column<StaffListRow>[] = [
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
  { header: "Added", from: "xl", cell: ({ addedAt }) => <Timestamp stacked at={addedAt} /> },
  {
    header: "Last sign-in",
    from: "md",
    cell: ({ signedInAt }) => signedInAt && <Timestamp stacked at={signedInAt} />,
  },
];

const ACTIONS_COLUMN: Column<StaffListRow> = {
  header: "Actions",
  kind: "action",
  cell: (member) => member.state !== "deactivated" && <Actions {...member} />,
};

export function StaffTable({ members }: { members: Page<StaffListRow> }) {
  const columns = useHasPermission("administer") ? [...COLUMNS, ACTIONS_COLUMN] : COLUMNS;
  return <Table label="Staff" columns={columns} rows={members} keyOf={({ email }) => email} />;
}

/** An admin's own row has no actions, so that nobody locks themselves out by accident. */
function Actions({ email, role, state }: StaffListRow) {
  if (useRootData().signedIn?.staff.email === email) return <span className="text-muted">You</span>;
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

export const ROLE_DESCRIPTIONS: Record<StaffRole, string> = {
  admin: "Does everything, and alone manages staff and keys and releases held changes.",
  support: "Fixes findings, replays events, grants overrides and adjusts credits.",
  finance: "Approves long overrides, adjusts credits, reads the audit trail and exports.",
  auditor: "Reads and exports the records, the audit trail included, and changes nothing.",
};

export function RoleSelect({ current }: { current: StaffRole }) {
  const [role, setRole] = useState(current);
  return (
    <Select
      label="Role"
      name="role"
      hint={ROLE_DESCRIPTIONS[role]}
      value={role}
      onChange={({ target }) => setRole(STAFF_ROLES.find((option) => option === target.value) ?? current)}
      options={Object.fromEntries(STAFF_ROLES.map((option) => [option, labelOf(option)]))}
    />
  );
}
