export type SandboxJson = null | boolean | number | string | SandboxJson[] | SandboxJsonObject;
export type SandboxJsonObject = { [key: string]: SandboxJson | undefined };

export function isJsonObject(value: SandboxJson | undefined): value is SandboxJsonObject {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** Builds `previous_attributes`. Objects are compared key by key, and arrays as a whole. */
export function previousValues(before: SandboxJsonObject, after: SandboxJsonObject): SandboxJsonObject {
  const previous: SandboxJsonObject = {};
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
