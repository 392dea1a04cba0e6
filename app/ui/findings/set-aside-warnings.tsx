import { Fragment } from "react";
import type { SetAsideCustomers, StuckSummary } from "~/billing/findings/stuck";
import { formatCount } from "~/model/text";
import { PersonLink } from "~/ui/account/person";
import { Warning } from "~/ui/kit/notice";

/** Names the stuck customers who are not in the queue, so that an empty queue never reads as all being well. */
export function SetAsideWarnings({ count, snoozed, dismissed }: StuckSummary) {
  const areSnoozed = `${snoozed.count === 1 ? "is" : "are"} snoozed:`;
  return (
    <>
      {snoozed.count > 0 && (
        <Warning
          tone="neutral"
          title={
            snoozed.count === count
              ? `${formatCount(count, "stuck customer")} ${areSnoozed}`
              : `${snoozed.count} of the ${count} stuck customers ${areSnoozed}`
          }
          link={{ to: "/findings?view=snoozed", text: "See the snoozed" }}
        >
          <Names {...snoozed} />
        </Warning>
      )}
      {dismissed.count > 0 && (
        <Warning
          tone="neutral"
          title={`Staff dismissed ${formatCount(dismissed.count, "customer")} who still ${dismissed.count === 1 ? "has" : "have"} less than they should:`}
          link={{ to: "/findings?view=dismissed", text: "See the dismissed" }}
        >
          <Names {...dismissed} />
        </Warning>
      )}
    </>
  );
}

function Names({ count, people }: SetAsideCustomers) {
  return (
    <>
      {people.map((person, index) => (
        <Fragment key={person.account ?? person.payer}>
          {index > 0 && ", "}
          <PersonLink {...person} />
        </Fragment>
      ))}
      {count > people.length && ` and ${count - people.length} more`}
    </>
  );
}
