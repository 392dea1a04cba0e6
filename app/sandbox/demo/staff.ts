import { approveOverride } from "~/billing/overrides/approvals";
import { createOverride, extendOverride } from "~/billing/overrides/overrides";
import type { StaffRole } from "~/admin/staff/roles";
import { DAY, toIso } from "~/model/time";
import { createKey, revokeKey } from "~/admin/keys/keys";
import { createSignInLink, signInByLink } from "~/admin/staff/links";
import { deactivateStaff, inviteStaff } from "~/admin/staff/manage";
import { STAFF, type Story } from "~/demo/story/timeline";

const MEMBERS: [email: string, name: string, role: StaffRole][] = [
  [STAFF.admin, "Demo admin", "admin"],
  ["second-admin@example.com", "Second admin", "admin"],
  [STAFF.support, "Support desk", "support"],
  ["former-support@example.com", "Former support", "support"],
  [STAFF.finance, "Finance desk", "finance"],
  ["auditor@example.com", "Outside auditor", "auditor"],
];

export function scheduleStaff(story: Story): void {
  const { stage } = story;
  story.at(story.ago(85), async () => {
    for (const [email, name, role] of MEMBERS) {
      const link = await createSignInLink(stage.services, { email, name, role });
      await signInByLink(stage.services, link.slice(link.indexOf("=") + 1));
    }
    await createKey(stage.services, { name: "web-app", scopes: ["check", "accounts", "spend"] }, STAFF.admin);
    await createKey(stage.services, { name: "migration", scopes: ["accounts", "read"] }, STAFF.admin);
  });
  story.at(story.ago(60), () => revokeKey(stage.services, "migration", STAFF.admin));
  story.at(story.ago(21), () => deactivateStaff(stage.services, "former-support@example.com", STAFF.admin));
  story.at(story.ago(2), () =>
    inviteStaff(
      stage.services,
      { email: "new-finance@example.com", name: "New in finance", role: "finance" },
      STAFF.admin,
    ),
  );
  scheduleLongOverrides(story);
}

/** One that grows past the limit and is approved, and one that still waits. */
function scheduleLongOverrides(story: Story): void {
  const { stage } = story;
  const grant = async (plan: string, reason: string, end: number) => {
    const { account } = await story.subscriber("price_starter");
    await story.sendWebhooks();
    return createOverride(
      stage.services,
      account,
      { effect: "grant", plan, reason, expiresAt: toIso(end) },
      STAFF.support,
    );
  };

  story.at(story.ago(40), async () => {
    const first = await grant("pro", "Ticket 1377: Pro while their contract is signed", story.ago(10));
    story.at(story.ago(11), async () => {
      const terms = {
        reason: "Ticket 1377: their legal review runs on",
        expiresAt: toIso(story.end + 60 * DAY),
      };
      const { id } = await extendOverride(stage.services, first.id, terms, STAFF.support);
      await approveOverride(stage.services, id, STAFF.finance);
    });
  });
  story.at(story.ago(1, 3), () =>
    grant("team", "Ticket 1604: a year of Team for a charity", story.end + 364 * DAY),
  );
}
