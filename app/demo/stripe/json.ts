export type Json = null | boolean | number | string | Json[] | JsonObject;
export type JsonObject = { [key: string]: Json | undefined };

export function isJsonObject(value: Json | undefined): value is JsonObject {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** The old values of what changed, as in `previous_attributes`: hashes key by key, arrays whole. */
export function previousValues(before: JsonObject, after: JsonObject): JsonObject {
  const previous: JsonObject = {};
  for (const key of Object.keys({ ...before, ...after })) {
    const [was, is] = [before[key], after[key]];
    if (isJsonObject(was) && isJsonObject(is)) {
      const nested = previousValues(was, is);
      if (Object.keys(nested).length > 0) previous[key] = nested;
    } else if (was !== is && JSON.stringify(was) !== JSON.stringify(is)) {
      previous[key] = was ?? null;
    }
  }
  return previous;
}
