import { ArrowUpRight } from "lucide-react";
import type { PersonView } from "~/billing/accounts/people";
import { personPath } from "~/platform/paths";
import { stripeDashboardUrl } from "~/stripe/dashboard-url";
import { Id } from "~/ui/kit/copy";
import { RowLink } from "~/ui/kit/links";
import { useRootData } from "~/ui/shell/root-data";

export function PersonLink({
  account,
  payer = null,
  email,
}: Omit<PersonView, "payer"> & Partial<PersonView>) {
  const to = personPath({ account, payer });
  return to && <RowLink to={to}>{email ? <Email address={email} /> : (account ?? payer)}</RowLink>;
}

/** Lets the address wrap after the @ on a narrow screen. */
function Email({ address }: { address: string }) {
  const at = address.indexOf("@") + 1;
  return (
    <>
      {address.slice(0, at)}
      <wbr className="md:hidden" />
      {address.slice(at)}
    </>
  );
}

/** The object's URL in Stripe's dashboard. Null in the demo, whose objects are not in Stripe. */
function useStripeUrl(id: string): string | null {
  const { mode, demo } = useRootData();
  return demo ? null : stripeDashboardUrl(id, mode);
}

export function StripeLink({ id, children }: { id: string; children: string }) {
  const url = useStripeUrl(id);
  if (!url) return children;
  return (
    <a href={url} target="_blank" rel="noreferrer" title="Open in Stripe" className="link">
      {children}
    </a>
  );
}

/** A copyable id, with a link to Stripe. */
export function StripeId({ id }: { id: string }) {
  const url = useStripeUrl(id);
  return (
    <span className="inline-flex max-w-full items-center align-bottom [&>span]:min-w-0">
      <Id id={id} />
      {url && (
        <a
          href={url}
          target="_blank"
          rel="noreferrer"
          aria-label={`Open ${id} in Stripe`}
          title="Open in Stripe"
          className="-my-1 grid size-6 shrink-0 place-items-center rounded text-muted hover:bg-hover hover:text-ink"
        >
          <ArrowUpRight aria-hidden className="size-3.5" />
        </a>
      )}
    </span>
  );
}
