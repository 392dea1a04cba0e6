import type { KeyRow } from "~/admin/keys/keys";
import { SCOPE_DESCRIPTIONS, SCOPES } from "~/admin/keys/scopes";
import { Badge } from "~/ui/kit/badge";
import { Empty } from "~/ui/kit/card";
import { FormDialog } from "~/ui/kit/dialog";
import { Input } from "~/ui/kit/fields";
import { Aside, type Column, Table } from "~/ui/kit/table";
import { Timestamp } from "~/ui/kit/time";
import { actorName } from "~/ui/labels";
import type { Page } from "~db/paging";

const COLUMNS: Column<KeyRow>[] = [
  {
    header: "Key",
    kind: "main",
    cell: ({ name, ending, scopes }) => (
      <>
        <span className="mr-2 font-medium">{name}</span>
        <code className="font-mono text-muted text-xs">pu_…{ending}</code>
        <span className="mt-1 flex flex-wrap gap-1">
          {scopes.map((scope) => (
            <Badge key={scope} tone="neutral" text={scope} />
          ))}
        </span>
      </>
    ),
  },
  {
    header: "Made",
    from: "sm",
    cell: ({ createdAt, createdBy }) => (
      <>
        <Timestamp at={createdAt} />
        <Aside>by {actorName(createdBy)}</Aside>
      </>
    ),
  },
  { header: "Actions", kind: "action", cell: (key) => <RevokeCell {...key} /> },
];

export function KeyTable({ keys }: { keys: Page<KeyRow> }) {
  const empty = <Empty title="No key yet">Create one for your app to check access through the API.</Empty>;
  return <Table label="API keys" columns={COLUMNS} rows={keys} keyOf={({ name }) => name} empty={empty} />;
}

function RevokeCell({ name, revokedAt }: KeyRow) {
  if (revokedAt !== null) {
    return (
      <span className="text-muted">
        Revoked <Timestamp at={revokedAt} />
      </span>
    );
  }
  return (
    <FormDialog
      small
      danger
      opener="Revoke"
      title={`Revoke “${name}”?`}
      about="Every request with it is refused from now on. This cannot be undone."
      submit="Revoke key"
      values={{ intent: "revokeKey", name }}
    />
  );
}

export function NewKeyDialog() {
  return (
    <FormDialog
      look="primary"
      opener="Create key"
      title="Create an API key"
      about="The audit trail records what it does under its name."
      submit="Create"
      values={{ intent: "createKey" }}
    >
      <Input label="Name" name="name" placeholder="web-app" autoComplete="off" required />
      <fieldset>
        <legend className="mb-1 font-medium text-xs">Scopes</legend>
        {SCOPES.map((scope) => (
          <label key={scope} className="grid grid-cols-[auto_4.25rem_1fr] items-start gap-2 py-1">
            <input type="checkbox" name={scope} className="mt-0.75 size-3.5 accent-accent-solid" />
            <span className="font-medium">{scope}</span>
            <span className="text-muted">{SCOPE_DESCRIPTIONS[scope]}</span>
          </label>
        ))}
      </fieldset>
    </FormDialog>
  );
}
