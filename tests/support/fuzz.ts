import { createHash } from "node:crypto";
import fc from "fast-check";

/** For a longer search, run `FUZZ_SEED=7 FUZZ_TIMES=20 npm test -- fuzz`. */
export const fuzzOptions = (count) => ({
  seed: Number(process.env.FUZZ_SEED ?? 1),
  numRuns: count * Number(process.env.FUZZ_TIMES ?? 1),
  // Shrinking would run against a database that the failure has already changed.
  endOnFailure: true,
});

const NASTY = [
  ...["", " ", "\0", "a\0b", "\ud800", "🙂", "İ", "%", "_", "!", "\\", "'", '"', "<script>", "../..", "\r\n"],
  ...[
    "__proto__",
    "constructor",
    "toString",
    "null",
    "NaN",
    "-1",
    "0",
    "1.5",
    "1e999",
    "9".repeat(15),
    "9".repeat(30),
  ],
  ...["0000-00-00", "2026-02-30", "9999-12-31", "275760-09-14", "9_9_9", "3_-999999999999999_1", "1_1"],
];

/** Incompressible text that is too long for a database index. */
const LONG = createHash("shake256", { outputLength: 3000 }).update("long").digest("base64url");

export const nastyText = fc.oneof(
  { arbitrary: fc.constantFrom(...NASTY), weight: 8 },
  { arbitrary: fc.string({ unit: "binary" }), weight: 2 },
  { arbitrary: fc.constant(LONG), weight: 1 },
);

const nastyValue = fc.oneof(
  { arbitrary: nastyText, weight: 3 },
  {
    arbitrary: fc.constantFrom(
      null,
      undefined,
      true,
      0,
      -1,
      0.5,
      2 ** 31,
      2 ** 53 - 1,
      1e300,
      -1e300,
      [],
      {},
    ),
    weight: 3,
  },
  { arbitrary: fc.jsonValue({ maxDepth: 2 }), weight: 1 },
);

function listPaths(value, path = []) {
  if (typeof value !== "object" || value === null) return [path];
  return [path, ...Object.entries(value).flatMap(([key, child]) => listPaths(child, [...path, key]))];
}

function replaceAtPath(value, [key, ...rest], replacement) {
  if (key === undefined) return replacement;
  if (typeof value !== "object" || value === null) return value;
  return Object.assign(Array.isArray(value) ? [...value] : { ...value }, {
    [key]: replaceAtPath(value[key], rest, replacement),
  });
}

/**
 * Generates a sample with one or two values replaced. Null values are skipped, since PaidUp reads few of
 * those fields.
 */
export function withMutatedValues(samples) {
  return fc.oneof(
    ...samples.map((sample) => {
      const paths = listPaths(sample).filter(
        (path) => path.length > 0 && path.reduce((at, key) => at[key], sample) !== null,
      );
      const changes = fc.array(fc.tuple(fc.constantFrom(...paths), nastyValue), {
        minLength: 1,
        maxLength: 2,
      });
      return changes.map((all) =>
        all.reduce((value, [path, next]) => replaceAtPath(value, path, next), sample),
      );
    }),
  );
}

/** Generates the bytes with one range replaced by other bytes. */
export const withSplicedBytes = (bytes) =>
  fc
    .tuple(fc.nat(bytes.length), fc.nat(40), fc.oneof(fc.uint8Array({ maxLength: 8 }), nastyText))
    .map(([at, cut, put]) =>
      Buffer.concat([bytes.subarray(0, at), Buffer.from(put), bytes.subarray(at + cut)]),
    );
