import { Button } from "../kit/button";
import { Card } from "../kit/card";
import { useCopy } from "../kit/copy";

export function ReplyCard({ reply }: { reply: string }) {
  const { copied, copy } = useCopy(reply);
  return (
    <Card
      title="Reply"
      hint="for the ticket"
      action={
        <Button small onClick={copy} aria-live="polite">
          {copied ? "Copied" : "Copy reply"}
        </Button>
      }
    >
      <p className="wrap-anywhere whitespace-pre-line px-4 py-3">{reply}</p>
    </Card>
  );
}
