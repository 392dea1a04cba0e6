/**
 * Skips the test if a program or server that it needs is missing. `.ci/run` provides all of them and sets
 * TEST_REQUIRE_ALL, which makes the test fail instead.
 */
export function skipUnlessAvailable(skip, available, reason) {
  if (available) return;
  if (process.env.TEST_REQUIRE_ALL) throw new Error(reason);
  skip(reason);
}
