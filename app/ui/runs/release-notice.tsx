import { runPath } from "~/platform/paths";
import type { Run } from "~/reconcile/runs/runs";
import { Warning } from "~/ui/kit/notice";
import { Timestamp } from "~/ui/kit/time";
import { actorName } from "~/ui/labels";
import { describeRelease } from "./summary";

/** Says who released a held run, and with what result. `link` leads to the other of the two runs. */
export function ReleaseNotice({ release, link }: { release: Run; link?: { to: string; text: string } }) {
  return (
    <Warning
      tone={release.state === "failed" ? "bad" : "neutral"}
      title={describeRelease(release)}
      link={link ?? { to: runPath(release.id), text: "See its report" }}
    >
      Released by {actorName(release.actor)} <Timestamp at={release.requestedAt} />.
    </Warning>
  );
}
