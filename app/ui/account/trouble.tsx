import type { FindingRow } from "~/billing/findings/list";
import { eventPath } from "~/platform/paths";
import type { Unheard } from "~/views/unheard";
import { FindingNotice } from "../findings/finding-list";
import { ButtonLink } from "../kit/button";
import { Notice } from "../kit/notice";
import { Time } from "../kit/time";

type Story = { findings: FindingRow[]; unheard: Unheard | null };

/** What is wrong with an account or a customer, each with its fix. */
export function Trouble({ findings, unheard }: Story) {
  if (findings.length > 0)
    return findings.map((finding) => <FindingNotice key={finding.id} finding={finding} />);
  if (!unheard) return null;
  return (
    <Notice
      tone="warn"
      title={
        <>
          A webhook about this customer {unheard.stored ? "could not be processed" : "was refused"}{" "}
          <Time at={unheard.at} />, so this page may be out of date.
        </>
      }
      action={<ButtonLink to={eventPath(unheard.event)}>See the event</ButtonLink>}
    >
      {unheard.reason}
    </Notice>
  );
}
