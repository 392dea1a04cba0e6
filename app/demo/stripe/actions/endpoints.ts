import type { Endpoint } from "~/demo/stripe/state/records";
import type { World } from "~/demo/stripe/state/sandbox-state";

export type EndpointDetails = Pick<Endpoint, "url" | "enabledEvents" | "status" | "secret">;

export class EndpointActs {
  constructor(private readonly world: World) {}

  /** Enabled for every event unless told otherwise. Any URL can be listed, but only loopback is sent to. */
  create(url: string, options: Partial<Omit<EndpointDetails, "url">> = {}): { id: string; secret: string } {
    const { id, secret } = this.world.tables.webhook_endpoint.add({
      object: "webhook_endpoint",
      ...this.world.newRow("we"),
      url,
      enabledEvents: options.enabledEvents ?? ["*"],
      status: options.status ?? "enabled",
      secret: options.secret ?? this.world.nextId("whsec"),
    });
    return { id, secret };
  }

  update(id: string, changes: Partial<EndpointDetails>): void {
    Object.assign(this.world.tables.webhook_endpoint.get(id), changes);
  }

  delete(id: string): void {
    this.world.removed.add(this.world.tables.webhook_endpoint.get(id).id);
  }
}
