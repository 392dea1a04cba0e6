import type { AccountView } from "~/views/account";
import { Button } from "../kit/button";
import { Card } from "../kit/card";
import { ExportLinks } from "../kit/export-links";
import { PostForm, useSending } from "../kit/forms";
import { Pager } from "../kit/pager";
import { Aside } from "../kit/table";
import { Time } from "../kit/time";

export function NotesCard({ account, notes }: { account: string; notes: AccountView["notes"] }) {
  const values = { intent: "note", account };
  return (
    <Card
      title="Notes"
      hint="only staff see them"
      action={notes.data.length > 0 && <ExportLinks small list="notes" filter={{ account }} />}
    >
      {/* A new note gives a new form, which empties it. */}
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
