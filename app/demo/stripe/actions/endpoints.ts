import type { SandboxEndpoint } from "../state/records";
import type { SandboxState } from "../state/sandbox-state";

type EndpointDetails = Pick<
  SandboxEndpoint,
  "url" | "enabledEvents" | "payload" | "status" | "secret" | "apiVersion"
>;

export class EndpointActions {
  constructor(private readonly state: SandboxState) {}

  /** The endpoint gets every event by default. Any URL is accepted, but only loopback ones are called. */
  create(url: string, options: Partial<Omit<EndpointDetails, "url">> = {}): { id: string; secret: string } {
    const { id, secret } = this.state.tables.webhook_endpoint.add({
      object: "webhook_endpoint",
      ...this.state.newRow("we"),
      url,
      enabledEvents: options.enabledEvents ?? ["*"],
      payload: options.payload ?? "snapshot",
      status: options.status ?? "enabled",
      apiVersion: options.apiVersion,
      secret: options.secret ?? this.state.nextId("whsec"),
    });
    return { id, secret };
  }

  update(id: string, changes: Partial<EndpointDetails>): void {
    Object.assign(this.state.tables.webhook_endpoint.get(id), changes);
  }

  delete(id: string): void {
    this.state.removed.add(this.state.tables.webhook_endpoint.get(id).id);
  }
}
