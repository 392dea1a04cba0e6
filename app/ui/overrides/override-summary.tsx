import { labelOf } from "~/model/text";
import { PersonLink } from "~/ui/account/person";
import { Badge } from "~/ui/kit/badge";
import { usePlanName } from "~/ui/shell/root-data";

type Props = {
  account: string;
  email: string | null;
  effect: "grant" | "block";
  plan: string | null;
  feature: string | null;
  reason: string;
  ticket: string | null;
  extension: boolean;
};

/** Shows an override's account, effect and reason. */
export function OverrideSummary({ account, email, effect, plan, feature, reason, ticket, extension }: Props) {
  const nameOf = usePlanName();
  const what = plan ? nameOf(plan) : labelOf(feature ?? "all access");
  return (
    <>
      <span className="flex flex-wrap items-center gap-x-2 gap-y-0.5">
        <PersonLink account={account} email={email} />
        <Badge tone="neutral" text={`${effect === "grant" ? "Grants" : "Blocks"} ${what}`} />
        {extension && <Badge tone="neutral" text="Extension" />}
      </span>
      <span className="mt-0.5 block text-muted">
        {reason} <TicketLink ticket={ticket} />
      </span>
    </>
  );
}

export function TicketLink({ ticket }: { ticket: string | null }) {
  return (
    ticket && (
      <a href={ticket} target="_blank" rel="noreferrer" className="link">
        Ticket
      </a>
    )
  );
}
