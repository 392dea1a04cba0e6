import { Button } from "~/ui/kit/button";
import { Card } from "~/ui/kit/card";
import { ExportLinks } from "~/ui/kit/export-links";
import { PostForm, useSending } from "~/ui/kit/forms";
import { Pager } from "~/ui/kit/pager";
import { Aside } from "~/ui/kit/table";
import { Time } from "~/ui/kit/time";
import type { AccountView } from "./account.server";

export function NotesCard({ account, notes }: { account: string; notes: AccountView["notes"] }) {
  const values = { intent: "note", account };
  return (
    <Card
      title="Notes"
      hint="only staff see them"
      action={notes.data.length > 0 && <ExportLinks small list="notes" filter={{ account }} />}
    >
      {/* The key changes with each new note, which remounts the form and clears its input. */}
      <PostForm key={notes.data[0]?.seq} values={values} className="flex gap-2 px-4 py-3">
        <input
          name="note"
          aria-label="Note"
          placeholder="What the next person should know"
          autoComplete="off"
          required
          className="control flex-1"
        />
        <Button type="submit" pending={useSending(values)}>
          Add note
        </Button>
      </PostForm>
      {notes.data.map(({ seq, text, actor, at }) => (
        <p key={seq} className="wrap-anywhere border-t px-4 py-2">
          {text}
          <Aside>
            {actor}, <Time at={at} />
          </Aside>
        </p>
      ))}
      <Pager next={notes.next} name="notes" />
    </Card>
  );
}
