import { distinct } from "~/model/collections";
import { parsePastedText } from "~/model/pasted-text";
import { lowerAscii } from "~db/text";

/** The actor of a failed sign-in, since nothing shows who it was. */
export const VISITOR = "visitor";

const ACTOR_LABELS = new Map([
  [VISITOR, "an unknown person"],
  ["system", "PaidUp"],
  ["schedule", "the schedule"],
  ["api", "the API"],
  ["cli", "the command line"],
]);

/** Returns the actor's name, to follow "by". Staff are named by their email. */
export const actorName = (actor: string | null) => ACTOR_LABELS.get(actor ?? "system") ?? actor;

/** Returns what the stored actor may be, in lower case, if `actorName` shows it as this text. */
export function listActorSpellings(typed: string): string[] {
  const normalize = (name: string) => name.toLowerCase().replace(/^(by )?(the )?/, "");
  const { text } = parsePastedText(typed);
  const labelled = [...ACTOR_LABELS].find(([, label]) => normalize(label) === normalize(text))?.[0];
  return distinct([lowerAscii(typed.replaceAll("\0", "")), text.toLowerCase(), labelled]);
}
