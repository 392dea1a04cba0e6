/** A Vitest reporter that ends the output with the reasons for any skips, and one plain line of counts. */
export default class Summary {
  /**
   * @param {readonly import("vitest/node").TestModule[]} modules
   * @param {readonly unknown[]} unhandledErrors
   */
  onTestRunEnd(modules, unhandledErrors) {
    const results = modules.flatMap((module) => [...module.children.allTests()].map((test) => test.result()));
    const skipReasons = new Set(
      results.flatMap((result) => (result.state === "skipped" && result.note) || []),
    );
    /** @param {string} state */
    const count = (state) => results.filter((result) => result.state === state).length;
    const brokenFiles = modules.filter((module) => module.errors().length > 0).length;
    const skipped = count("skipped") > 0 ? `, ${count("skipped")} skipped` : "";
    const line = `${count("passed")} passed, ${count("failed") + brokenFiles + unhandledErrors.length} failed${skipped}`;
    process.once("exit", () => {
      for (const reason of skipReasons) console.log(`Some tests were skipped. ${reason}`);
      console.log(line);
    });
  }
}
