import { chunks } from "~db/batches";

const ITEMS_PER_PART = 100;

type Replacer = (key: string, value: unknown) => unknown;

/** The parts add up to what `JSON.stringify` gives, which as one text may take tens of megabytes. */
export function* stringifyInParts(body: object, replacer?: Replacer): Generator<string> {
  const fields = Object.entries(replacer?.("", body) ?? body).filter(([, value]) => value !== undefined);
  yield "{";
  for (const [index, [name, value]] of fields.entries()) {
    yield `${index > 0 ? "," : ""}${JSON.stringify(name)}:`;
    if (!Array.isArray(value)) {
      yield JSON.stringify(value, replacer);
      continue;
    }
    yield "[";
    for (const [at, items] of chunks(value, ITEMS_PER_PART).entries())
      yield (at > 0 ? "," : "") + JSON.stringify(items, replacer).slice(1, -1);
    yield "]";
  }
  yield "}";
}
