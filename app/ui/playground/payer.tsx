import { accountPath } from "~/platform/paths";
import type { PlaygroundView } from "~/views/playground";
import { ChainCard } from "../account/chain-card";
import { FindingNotice } from "../findings/finding-list";
import { Card, Details } from "../kit/card";
import { ActionButton } from "../kit/forms";
import { Notice } from "../kit/notice";
import { MoreLink } from "~/ui/kit/links";
import { usePlanName } from "../shell/root-data";

type Props = NonNullable<PlaygroundView["payer"]>;

export function Payer(payer: Props) {
  const { id, email, plan, sessionPlan, entitled, chain } = payer;
  const nameOf = usePlanName();
  return (
    <>
      <Verdict {...payer} />
      {chain && <ChainCard {...chain} />}
      <Card
        title="In the sample app"
        hint="read straight from its database"
        action={entitled && <MoreLink to={accountPath(id)}>Open the account</MoreLink>}
      >
        <Details
          rows={{
            User: `${email} (${id})`,
            "Their row": <code className="font-mono text-xs">plan = '{plan}'</code>,
            "They see": nameOf(sessionPlan),
          }}
        />
      </Card>
    </>
  );
}

function Verdict({ id, email, plan, sessionPlan, findings }: Props) {
  if (findings.length > 0)
    return findings.map((finding) => <FindingNotice key={finding.id} finding={finding} />);
  if (plan === "free") {
    return (
      <Notice tone="accent" title={`${email} has paid for Pro, and the app still says Free.`}>
        PaidUp gives the app a moment to settle, then reads the row again.
      </Notice>
    );
  }
  if (sessionPlan === plan) return <Notice tone="good" title={`${email} paid for Pro, and has it.`} />;
  return (
    <Notice
      tone="warn"
      title="The row says Pro, but their session still shows Free."
      action={
        <ActionButton look="primary" values={{ intent: "signInAgain", user: id }}>
          Sign them in again
        </ActionButton>
      }
    >
      The app reports the version that it acts on. Once that has been old for a moment, it becomes a finding.
    </Notice>
  );
}
