import { type ReactNode, useState } from "react";
import { PAYLOAD_VERSIONS } from "~/platform/outbox/event-types";
import { FormDialog } from "~/ui/kit/dialog";
import { Input, Select } from "~/ui/kit/fields";
import type { EndpointView } from "~/webhooks/outbound/endpoint-list";

function EndpointInputs(props: { endpoint?: EndpointView }) {
  // The values from when the dialog opened are sent too, so that only what was edited is saved.
  const [{ endpoint }] = useState(props);
  return (
    <>
      {endpoint && (
        <>
          <input type="hidden" name="shownUrl" value={endpoint.url} />
          <input type="hidden" name="shownEvents" value={endpoint.events.join(", ")} />
          <input type="hidden" name="shownDescription" value={endpoint.description ?? ""} />
        </>
      )}
      <Input
        label="Address"
        name="url"
        type="url"
        defaultValue={endpoint?.url}
        placeholder="https://"
        required
      />
      <Input
        label="Events"
        name="events"
        defaultValue={endpoint?.events.join(", ")}
        hint="Types or families, such as entitlement.changed, credits.*. Empty means all."
        autoComplete="off"
      />
      <Input
        label="Description"
        name="description"
        defaultValue={endpoint?.description ?? ""}
        autoComplete="off"
      />
    </>
  );
}

/** `children` are extra inputs that only staff see. */
export function NewEndpointDialog({ children }: { children?: ReactNode }) {
  return (
    <FormDialog
      look="primary"
      opener="Add an endpoint"
      title="Add an endpoint"
      about="Events are sent to it by POST, signed with a secret of its own."
      submit="Add"
      values={{ intent: "createEndpoint" }}
    >
      <EndpointInputs />
      {children}
    </FormDialog>
  );
}

export function EditEndpointDialog({ endpoint }: { endpoint: EndpointView }) {
  return (
    <FormDialog
      opener="Edit"
      title="Edit the endpoint"
      about="Messages that are waiting go to the new address."
      submit="Save"
      values={{ intent: "changeEndpoint", endpoint: endpoint.id }}
    >
      <EndpointInputs endpoint={endpoint} />
      <Select
        label="Payload version"
        name="version"
        defaultValue={endpoint.version}
        options={Object.fromEntries(PAYLOAD_VERSIONS.map((version) => [version, String(version)]))}
      />
    </FormDialog>
  );
}

export function RotateSecretDialog({ id }: { id: string }) {
  return (
    <FormDialog
      small
      opener="Rotate"
      title="Rotate the secret?"
      about="During the overlap each message is signed with both secrets, so the receiver can switch at its own pace."
      submit="Rotate"
      values={{ intent: "rotateSecret", endpoint: id }}
    >
      <Select
        label="The old secret works for"
        name="overlapHours"
        defaultValue="24"
        options={{ 0: "No time: it has leaked", 1: "An hour", 24: "A day", 168: "A week" }}
      />
    </FormDialog>
  );
}

export function DeleteEndpointDialog({ id, url }: EndpointView) {
  return (
    <FormDialog
      small
      danger
      look="quiet"
      opener="Delete"
      title="Delete the endpoint?"
      about={`Nothing more is sent to ${url}, and what is waiting for it is abandoned.`}
      submit="Delete"
      values={{ intent: "deleteEndpoint", endpoint: id }}
    />
  );
}
