// Finds ids whatever their capitals, with the table's ordinary index. Each step jumps to the next way of
// spelling the text that sorts after the last id read, so only a few ids are read.
import type { PastedText } from "~/model/pasted-text";
import type { Sql } from "./database";
import { lowerAscii } from "./text";

export type TableWithIds = "accounts" | "facts" | "events" | "runs" | "findings" | "overrides" | "messages";

const upperAscii = (text: string) => text.replace(/[a-z]/g, (letter) => letter.toUpperCase());
const codeOf = (letter: string | undefined) => letter?.codePointAt(0) ?? -1;

/** Returns, in order, the ids that are the text, or begin with it if it is shortened, ignoring ASCII case. */
export async function findIdSpellings(
  db: Sql,
  table: TableWithIds,
  { text, isShortened }: PastedText,
  limit: number,
): Promise<string[]> {
  const wanted = [...lowerAscii(text)];
  const readFrom = async (from: string, count: number) => {
    const ids = db.selectFrom(table).select("id").where("id", ">=", from).orderBy("id").limit(count);
    return (await ids.execute()).map(({ id }) => id);
  };
  const found: string[] = [];
  for (let from: string | null = upperAscii(text); from !== null && found.length < limit; ) {
    const [id] = await readFrom(from, 1);
    if (id === undefined) break;
    const letters = [...id].slice(0, wanted.length);
    const start = letters.join("");
    if (lowerAscii(start) === lowerAscii(text)) {
      if (isShortened)
        found.push(...(await readFrom(id, limit - found.length)).filter((each) => each.startsWith(start)));
      else if (id === start) found.push(id);
    }
    from = nextSpelling(wanted, letters);
  }
  return found;
}

/** The first spelling of `wanted` that sorts after `letters`, which are no more in number. */
function nextSpelling(wanted: string[], letters: string[]): string | null {
  const differsAt = wanted.findIndex((letter, at) => letter !== lowerAscii(letters[at] ?? ""));
  for (let at = differsAt === -1 ? wanted.length - 1 : differsAt; at >= 0; at--) {
    const [letter = "", ...rest] = wanted.slice(at);
    const next = [upperAscii(letter), letter].find((each) => codeOf(each) > codeOf(letters[at]));
    if (next) return letters.slice(0, at).join("") + next + upperAscii(rest.join(""));
  }
  return null;
}
