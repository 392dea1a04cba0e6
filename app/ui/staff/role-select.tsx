import { useState } from "react";
import { STAFF_ROLES, type StaffRole } from "~/admin/staff/roles";
import { labelOf } from "~/model/text";
import { Options, Select } from "../kit/fields";

export const ROLE_MEANINGS: Record<StaffRole, string> = {
  admin: "Does everything, and alone manages staff and keys and releases the brake.",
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
      hint={ROLE_MEANINGS[role]}
      value={role}
      onChange={({ target }) => setRole(STAFF_ROLES.find((one) => one === target.value) ?? current)}
    >
      <Options labels={Object.fromEntries(STAFF_ROLES.map((one) => [one, labelOf(one)]))} />
    </Select>
  );
}
