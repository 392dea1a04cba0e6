const ACTOR_LABELS = new Map([
  ["system", "PaidUp"],
  ["schedule", "the schedule"],
  ["api", "the API"],
  ["cli", "the command line"],
]);

/** Returns the actor's name, to follow "by". Staff are named by their email. */
export const actorName = (actor: string | null) => ACTOR_LABELS.get(actor ?? "system") ?? actor;

/** Returns the actor that `actorName` shows as this text, with or without its article. */
export function findActorByName(text: string): string | undefined {
  const normalize = (name: string) => name.toLowerCase().replace(/^the /, "");
  return [...ACTOR_LABELS].find(([, label]) => normalize(label) === normalize(text))?.[0];
}
