import { createKey, revokeKey } from "~/admin/keys/keys";
import { createSignInLink, signInByLink } from "~/admin/staff/links";
import { deactivateStaff, inviteStaff } from "~/admin/staff/manage";
import type { StaffRole } from "~/admin/staff/roles";
import { approveOverride } from "~/billing/overrides/approvals";
import { createOverride, extendOverride } from "~/billing/overrides/overrides";
import { DAY, toIso } from "~/model/time";
import { DEMO_STAFF, type DemoTimeline } from "./timeline";

const MEMBERS: [email: string, name: string, role: StaffRole][] = [
  [DEMO_STAFF.admin, "Demo admin", "admin"],
  ["second-admin@example.com", "Second admin", "admin"],
  [DEMO_STAFF.support, "Support desk", "support"],
  ["former-support@example.com", "Former support", "support"],
  [DEMO_STAFF.finance, "Finance desk", "finance"],
  ["auditor@example.com", "Outside auditor", "auditor"],
];

export function scheduleStaff(timeline: DemoTimeline): void {
  const { harness } = timeline;
  timeline.at(timeline.ago(85), async () => {
    for (const [email, name, role] of MEMBERS) {
      const link = await createSignInLink(harness.services, { email, name, role });
      await signInByLink(harness.services, link.slice(link.indexOf("=") + 1));
    }
    await createKey(
      harness.services,
      { name: "web-app", scopes: ["check", "accounts", "spend"] },
      DEMO_STAFF.admin,
    );
    await createKey(harness.services, { name: "migration", scopes: ["accounts", "read"] }, DEMO_STAFF.admin);
  });
  timeline.at(timeline.ago(60), () => revokeKey(harness.services, "migration", DEMO_STAFF.admin));
  timeline.at(timeline.ago(21), () =>
    deactivateStaff(harness.services, "former-support@example.com", DEMO_STAFF.admin),
  );
  timeline.at(timeline.ago(2), () =>
    inviteStaff(
      harness.services,
      { email: "new-finance@example.com", name: "New in finance", role: "finance" },
      DEMO_STAFF.admin,
    ),
  );
  scheduleLongOverrides(timeline);
}

/** One override is extended past the approval limit and approved, and another still awaits approval. */
function scheduleLongOverrides(timeline: DemoTimeline): void {
  const { harness } = timeline;
  const grant = async (plan: string, reason: string, end: number) => {
    const { account } = await timeline.subscriber("price_starter");
    await timeline.sendWebhooks();
    return createOverride(
      harness.services,
      account,
      { effect: "grant", plan, reason, expiresAt: toIso(end) },
      DEMO_STAFF.support,
    );
  };

  timeline.at(timeline.ago(40), async () => {
    const first = await grant("pro", "Ticket 1377: Pro while their contract is signed", timeline.ago(10));
    timeline.at(timeline.ago(11), async () => {
      const terms = {
        reason: "Ticket 1377: their legal review runs on",
        expiresAt: toIso(timeline.end + 60 * DAY),
      };
      const { id } = await extendOverride(harness.services, first.id, terms, DEMO_STAFF.support);
      await approveOverride(harness.services, id, DEMO_STAFF.finance);
    });
  });
  timeline.at(timeline.ago(1, 3), () =>
    grant("team", "Ticket 1604: a year of Team for a charity", timeline.end + 364 * DAY),
  );
}
