import { sentPath } from "~/platform/paths";
import { Tabs } from "../kit/tabs";

export function DirectionTabs({ current }: { current: "received" | "sent" }) {
  return (
    <Tabs
      label="Direction"
      tabs={{ received: "Received", sent: "Sent" }}
      names={["received", "sent"]}
      current={current}
      pathOf={(name) => (name === "sent" ? sentPath() : "/deliveries")}
    />
  );
}
