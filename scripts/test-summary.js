/** A Vitest reporter that ends the output with one plain line of counts. */
export default class Summary {
  /**
   * @param {readonly import("vitest/node").TestModule[]} modules
   * @param {readonly unknown[]} unhandledErrors
   */
  onTestRunEnd(modules, unhandledErrors) {
    const states = modules.flatMap((module) =>
      [...module.children.allTests()].map((test) => test.result().state),
    );
    /** @param {string} state */
    const count = (state) => states.filter((other) => other === state).length;
    const brokenFiles = modules.filter((module) => module.errors().length > 0).length;
    const skipped = count("skipped") > 0 ? `, ${count("skipped")} skipped` : "";
    const line = `${count("passed")} passed, ${count("failed") + brokenFiles + unhandledErrors.length} failed${skipped}`;
    process.once("exit", () => console.log(line));
  }
}
