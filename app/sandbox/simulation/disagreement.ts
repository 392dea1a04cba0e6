import type { Diary } from "../../../tests/simulation/history";

/** PaidUp did something that the rules do not allow. */
export class Disagreement extends Error {
  constructor(
    message: string,
    readonly diary?: Diary,
  ) {
    super(message);
  }
}
