import type { SimHistory } from "./history";

/** Thrown when PaidUp does something that the rules do not allow. */
export class SimFailure extends Error {
  constructor(
    message: string,
    readonly history?: SimHistory,
  ) {
    super(message);
  }
}
