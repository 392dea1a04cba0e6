import { APP_FAULTS, type AppFault } from "~/demo/playground/types";
import { Badge } from "../kit/badge";
import { Card } from "../kit/card";
import { ActionButton } from "../kit/forms";

const FAULTS: Record<AppFault, { name: string; about: string }> = {
  unreachable: { name: "The webhook never comes", about: "The app's address drops every connection." },
  wrong_secret: { name: "The signature is refused", about: "The app checks with last year's secret." },
  crashes: { name: "The handler fails", about: "It throws, and answers 500." },
  silent: { name: "The handler writes nothing", about: "It swallows an error, and answers 200." },
  stale_session: {
    name: "The session is stale",
    about: "The row is right, and the session keeps the old plan.",
  },
  none: { name: "Nothing is broken", about: "The handler works as it should." },
};

export function FaultPicker({ fault }: { fault: AppFault }) {
  const mend = (
    <ActionButton small values={{ intent: "mend" }}>
      Mend the app
    </ActionButton>
  );
  return (
    <Card title="Break it, and a customer pays" action={fault !== "none" && mend}>
      <div className="grid gap-px bg-line sm:grid-cols-2 xl:grid-cols-3">
        {APP_FAULTS.map((one) => (
          <section
            key={one}
            aria-label={FAULTS[one].name}
            className="flex items-center gap-3 bg-surface px-4 py-3"
          >
            <p className="min-w-0 flex-1">
              <span className="font-medium">{FAULTS[one].name}</span>{" "}
              {one === fault && <Badge tone={one === "none" ? "good" : "warn"} text="Now" />}
              <span className="block text-muted text-xs">{FAULTS[one].about}</span>
            </p>
            <ActionButton small values={{ intent: "pay", fault: one }}>
              Try it
            </ActionButton>
          </section>
        ))}
      </div>
    </Card>
  );
}
