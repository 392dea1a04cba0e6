import { formatCount } from "~/model/text";
import { ButtonLink } from "~/ui/kit/button";
import { Notice } from "~/ui/kit/notice";
import { useRootData } from "~/ui/shell/root-data";

/** Names what the set-up still lacks, and shows nothing once it is complete. */
export function SetupNotice() {
  const setup = useRootData().signedIn?.setup;
  if (!setup || setup.isComplete) return null;
  if (setup.unidentified > 0) return <UnidentifiedPayersNotice />;
  const missing = [!setup.hadWebhook && "its first webhook", !setup.hadRun && "its first run"].filter(
    Boolean,
  );
  return (
    <Notice
      tone="accent"
      title="PaidUp is not fully set up yet."
      action={
        <ButtonLink look="primary" to="/start">
          Finish setting up
        </ButtonLink>
      }
    >
      It needs {missing.join(" and ")}.
    </Notice>
  );
}

export function UnidentifiedPayersNotice() {
  const { signedIn } = useRootData();
  const payers = signedIn?.setup.unidentified;
  if (!payers) return null;
  return (
    <Notice
      tone="accent"
      title={`${formatCount(payers, "paying customer")} in Stripe ${payers === 1 ? "is" : "are"} linked to no account.`}
      action={
        <ButtonLink look="primary" to="/start#app">
          {signedIn.watchesApp ? "Finish connecting your app" : "Connect your app"}
        </ButtonLink>
      }
    >
      PaidUp has not seen your app, so it does not know whether they have access. They are in no figure for
      stuck customers or leaks.
    </Notice>
  );
}
