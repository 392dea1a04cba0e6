// Who may do what. The server enforces these tables, and pages read them to hide what would be refused.

export const STAFF_ROLES = ["admin", "support", "finance", "auditor"] as const;
export type StaffRole = (typeof STAFF_ROLES)[number];

const HOLDERS = {
  view: STAFF_ROLES,
  audit: ["admin", "finance", "auditor"],
  export: ["admin", "finance", "auditor"],
  mend: ["admin", "support"],
  override: ["admin", "support"],
  /** Reading all of Stripe, for a run or a scan. */
  compare: ["admin", "support", "finance"],
  credits: ["admin", "support", "finance"],
  note: ["admin", "support", "finance"],
  approve: ["admin", "finance"],
  release: ["admin"],
  administer: ["admin"],
} satisfies Record<string, readonly StaffRole[]>;

export type Permission = keyof typeof HOLDERS;

export function may(role: StaffRole, permission: Permission): boolean {
  return HOLDERS[permission].some((holder) => holder === role);
}

/** What each form's `intent` needs. One that is not listed here is refused, and its control is hidden. */
const INTENTS = {
  fix: "mend",
  fixAll: "mend",
  dismiss: "mend",
  link: "mend",
  unlink: "mend",
  snooze: "mend",
  wake: "mend",
  check: "mend",
  note: "note",
  replay: "mend",
  replayMatching: "mend",
  replayMessages: "mend",
  abandonMessages: "mend",
  testAlert: "mend",
  testEndpoint: "mend",
  enableEndpoint: "mend",

  override: "override",
  keep: "override",
  revoke: "override",
  extend: "override",
  withdraw: "override",
  approve: "approve",
  decline: "approve",
  adjust: "credits",

  run: "compare",
  acceptFewerRows: "release",
  releaseRun: "release",
  releaseCatalog: "release",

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

  // The demo's sample app.
  pay: "mend",
  mend: "mend",
  signInAgain: "mend",
} satisfies Record<string, Permission>;

export type IntentName = keyof typeof INTENTS;

export function maySend(role: StaffRole, intent: string): boolean {
  return Object.entries(INTENTS).some(([name, permission]) => name === intent && may(role, permission));
}
