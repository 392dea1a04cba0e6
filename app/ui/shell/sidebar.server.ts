import { hasShadowResults } from "~/billing/enforcement/shadow";
import { countFindingQueue } from "~/billing/findings/list";
import { countWaitingApprovals, hasApprovalRequests } from "~/billing/overrides/approval-list";
import { loadConfigProblems } from "~/platform/install/config-status";
import type { Services } from "~/platform/services";
import { countHeldChanges } from "~/reconcile/runs/list";
import { listWrittenFields } from "~/reconcile/watched-app/write-row";
import { loadSetupProgress } from "~/ui/setup/first-run.server";

export type SidebarView = Awaited<ReturnType<typeof loadSidebarView>>;

export async function loadSidebarView(services: Services) {
  const { db, config } = services;
  return {
    setup: await loadSetupProgress(db.read),
    watchesApp: config.app.watch !== null,
    usesConnector: Boolean(config.app.watch?.connector),
    relays: Boolean(config.app.relay),
    autoFix: config.app.autoFix,
    writtenFields: config.app.watch ? listWrittenFields(config.app.watch) : [],
    stuck: await countFindingQueue(db.read, "stuck"),
    waiting: await countWaitingApprovals(db.read, services.clock.now()),
    usesApprovals: config.overrides.approvalOverDays !== undefined || (await hasApprovalRequests(db.read)),
    usesShadow: await hasShadowResults(db.read),
    configProblems: await loadConfigProblems(db.read, db.clock.now()),
    held: await countHeldChanges(services),
  };
}
