import { type ChangeEvent, useRef, useState } from "react";
import { Button } from "~/ui/kit/button";
import { Card } from "~/ui/kit/card";
import { Fieldset, Input } from "~/ui/kit/fields";
import { PostForm, useSending } from "~/ui/kit/forms";
import type { Outcome } from "~/ui/kit/outcome";
import { Mapping } from "./mapping";
import type { MappingView } from "./scan.server";

type Props = { maxBytes: number; outcome?: Outcome & { mapping?: MappingView }; onNewFile(): void };

export function ScanForm({ maxBytes, outcome, onNewFile }: Props) {
  const limit = `${maxBytes / 1_000_000} MB`;
  const hasChosenFile = useRef(false);
  function checkFile({ target }: ChangeEvent<HTMLInputElement>) {
    target.setCustomValidity(
      (target.files?.[0]?.size ?? 0) > maxBytes ? `The file is larger than ${limit}.` : "",
    );
    // The answers were about the last file.
    if (hasChosenFile.current) onNewFile();
    hasChosenFile.current = true;
  }

  // If a request gets no answer, the last questions stay, with what was chosen for them.
  const [answered, setAnswered] = useState(outcome);
  if (outcome !== answered && !outcome?.unconfirmed) setAnswered(outcome);
  const hasQuestions = Boolean(outcome?.mapping?.questions.length);
  return (
    <Card>
      <PostForm
        id="scan"
        values={{ dialog: "scan" }}
        encType="multipart/form-data"
        className="grid grid-cols-1 gap-4 p-4"
      >
        <Fieldset error={outcome?.ok === false && !hasQuestions ? outcome : undefined}>
          <Input
            label="Export of your users"
            name="file"
            type="file"
            required
            onChange={checkFile}
            hint={`CSV, JSON or xlsx, up to ${limit}, with a plan or status, and an id, email or Stripe customer.`}
            className="w-full rounded-md border border-edge border-dashed p-3 file:mr-3 file:h-7 file:rounded-md file:bg-hover file:px-2.5 file:font-medium"
          />
        </Fieldset>
        {answered?.mapping && (
          <Mapping
            key={answered.mapping.answers}
            {...answered.mapping}
            lead={answered.message}
            isOpen={!answered.ok}
          />
        )}
        <Button type="submit" look="primary" pending={useSending()} className="justify-self-start">
          Scan
        </Button>
      </PostForm>
    </Card>
  );
}
