import type { ReactNode } from "react";
import { PAYLOAD_VERSIONS } from "~/platform/outbox/event-types";
import type { EndpointView } from "~/views/endpoints";
import { CopyButton } from "../kit/copy";
import { FormDialog } from "../kit/dialog";
import { Input, Options, Select } from "../kit/fields";
import { Notice } from "../kit/notice";
import { useOutcome } from "../kit/outcome";

function Terms({ endpoint }: { endpoint?: EndpointView }) {
  return (
    <>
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

/** `children` are the inputs that only staff have. */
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
      <Terms />
      {children}
    </FormDialog>
  );
}

export function EditDialog({ endpoint }: { endpoint: EndpointView }) {
  return (
    <FormDialog
      opener="Edit"
      title="Edit the endpoint"
      about="Messages that are waiting go to the new address."
      submit="Save"
      values={{ intent: "changeEndpoint", endpoint: endpoint.id }}
    >
      <Terms endpoint={endpoint} />
      <Select label="Payload version" name="version" defaultValue={endpoint.version}>
        <Options labels={Object.fromEntries(PAYLOAD_VERSIONS.map((version) => [version, String(version)]))} />
      </Select>
    </FormDialog>
  );
}

export function RotateDialog({ id }: { id: string }) {
  return (
    <FormDialog
      small
      opener="Rotate"
      title="Rotate the secret?"
      about="During the overlap each message is signed with both secrets, so the receiver can switch at its own pace."
      submit="Rotate"
      values={{ intent: "rotateSecret", endpoint: id }}
    >
      <Select label="The old secret works for" name="overlapHours" defaultValue="24">
        <Options labels={{ 0: "No time: it has leaked", 1: "An hour", 24: "A day", 168: "A week" }} />
      </Select>
    </FormDialog>
  );
}

export function DeleteDialog({ id, url }: EndpointView) {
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

/** The secret or link that the last action gave. It is gone with the page. */
export function ShownSecret() {
  const secret = useOutcome()[0]?.secret;
  if (!secret) return null;
  return (
    <Notice tone="accent" title={secret.title}>
      <span className="mt-1 flex items-center justify-between gap-2 rounded-md border bg-canvas px-3 py-2 text-ink">
        <code className="min-w-0 select-all font-mono text-xs">{secret.text}</code>
        <CopyButton text={secret.text} label="Copy it" />
      </span>
    </Notice>
  );
}
