// Role permissions. The server enforces these tables, and pages read them to hide controls that the role
// cannot use.

export const STAFF_ROLES = ["admin", "support", "finance", "auditor"] as const;
export type StaffRole = (typeof STAFF_ROLES)[number];

const ROLES_BY_PERMISSION = {
  view: STAFF_ROLES,
  audit: ["admin", "finance", "auditor"],
  export: ["admin", "finance", "auditor"],
  repair: ["admin", "support"],
  override: ["admin", "support"],
  /** Allows reading all of Stripe, for a run or a scan. */
  compare: ["admin", "support", "finance"],
  credits: ["admin", "support", "finance"],
  note: ["admin", "support", "finance"],
  approve: ["admin", "finance"],
  /** Allows issuing statements and signing them off. */
  attest: ["admin", "finance"],
  release: ["admin"],
  administer: ["admin"],
} satisfies Record<string, readonly StaffRole[]>;

export type Permission = keyof typeof ROLES_BY_PERMISSION;

export function hasPermission(role: StaffRole, permission: Permission): boolean {
  return ROLES_BY_PERMISSION[permission].some((allowed) => allowed === role);
}

/** The permission that each form `intent` requires. An unlisted one is rejected, and its control hidden. */
const PERMISSION_BY_INTENT = {
  fix: "repair",
  fixAll: "repair",
  cancelFix: "repair",
  dismiss: "repair",
  dismissAll: "repair",
  reopen: "repair",
  snoozeAll: "repair",
  link: "repair",
  unlink: "repair",
  snooze: "repair",
  wake: "repair",
  check: "repair",
  note: "note",
  replay: "repair",
  replayMatching: "repair",
  replayMessages: "repair",
  abandonMessages: "repair",
  testAlert: "repair",
  testEndpoint: "repair",
  enableEndpoint: "repair",

  override: "override",
  keep: "override",
  giveTime: "override",
  revoke: "override",
  extend: "override",
  withdraw: "override",
  approve: "approve",
  decline: "approve",
  adjust: "credits",
  issueStatement: "attest",
  signOff: "attest",

  run: "compare",
  acceptFewerRows: "release",
  releaseRun: "release",
  releaseFixes: "release",
  releaseCatalog: "release",
  discardCatalog: "release",

  addPrice: "administer",
  removePrice: "administer",
  erase: "administer",
  liftErasure: "administer",
  invite: "administer",
  changeRole: "administer",
  resetPassword: "administer",
  deactivate: "administer",
  createKey: "administer",
  revokeKey: "administer",
  createEndpoint: "administer",
  changeEndpoint: "administer",
  disableEndpoint: "administer",
  deleteEndpoint: "administer",
  revealSecret: "administer",
  rotateSecret: "administer",
  createWebhookLink: "administer",
  changePassword: "view",
} satisfies Record<string, Permission>;

export type IntentName = keyof typeof PERMISSION_BY_INTENT;

/** The permissions for the intents of a page that is not part of the dashboard. */
export type IntentPermissions = Record<string, Permission>;

export function canSubmitIntent(role: StaffRole, intent: string, extra: IntentPermissions = {}): boolean {
  const tables: IntentPermissions[] = [PERMISSION_BY_INTENT, extra];
  const permission = tables.find((table) => Object.hasOwn(table, intent))?.[intent];
  return permission !== undefined && hasPermission(role, permission);
}
