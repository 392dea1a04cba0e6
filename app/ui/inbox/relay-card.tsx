import type { EventView } from "~/webhooks/inbound/event-view";
import { messagePath } from "~/platform/paths";
import { Badge } from "../kit/badge";
import { Card } from "../kit/card";
import { MoreLink } from "~/ui/kit/links";
import { MESSAGE_STATES } from "../labels";
import { AttemptTable } from "../outbox/attempt-table";

export function RelayCard({ id, state, attempts }: NonNullable<EventView["relay"]>) {
  return (
    <Card
      title="Relay to your app"
      hint={<Badge {...MESSAGE_STATES[state]} />}
      action={<MoreLink to={messagePath(id)}>See the message</MoreLink>}
    >
      <AttemptTable label="Relay attempts" attempts={attempts.toReversed()} />
    </Card>
  );
}
