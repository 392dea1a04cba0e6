// Says what an override does in the user's app. It follows the jobs that `buildAppJobs` queues for one.
import { Info } from "lucide-react";
import type { FixField } from "~/platform/config/fix";
import { type SignedInData, useRootData } from "~/ui/shell/root-data";

type App = Pick<SignedInData, "watchesApp" | "writtenFields" | "usesConnector">;

/** `field` is the field of the app's row that the override changes, or null if no field holds that. */
export function describeAppEffect({ watchesApp, writtenFields, usesConnector }: App, field: FixField | null) {
  const byAsking = "It counts only where your app asks PaidUp about access, or acts on PaidUp's webhooks.";
  if (!watchesApp) return { writes: false, text: `PaidUp writes nothing to your app. ${byAsking}` };
  if (field === null)
    return {
      writes: false,
      text: `This is not among the values that PaidUp writes to your app. ${byAsking}`,
    };
  if (!writtenFields.includes(field)) {
    return {
      writes: false,
      text: "PaidUp is not set up to write this to your app. Unless your app asks PaidUp about access, someone must change it there when the override begins, and again when it ends.",
    };
  }
  const unless = usesConnector ? " A connector that is read-only refuses both." : "";
  return {
    writes: true,
    text: `PaidUp changes this account in your app's own records when the override begins, and again when it expires or is revoked. Nobody is asked then. What they pay for stays.${unless}`,
  };
}

export function AppEffectNote({ field = "plan" }: { field?: FixField | null }) {
  const { signedIn } = useRootData();
  if (!signedIn) return null;
  const { writes, text } = describeAppEffect(signedIn, field);
  return (
    <p
      className={`flex gap-2 rounded-md border px-3 py-2 text-xs ${writes ? "border-warn-line bg-warn-soft" : "text-muted"}`}
    >
      <Info aria-hidden className="mt-px size-3.5 shrink-0" />
      {text}
    </p>
  );
}
