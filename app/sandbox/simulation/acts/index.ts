import { CHANGE_ACTS } from "../../../../tests/simulation/actions/changes";
import { PAYER_ACTS } from "./payers";
import { PURCHASE_ACTS } from "./purchases";
import { REVERSAL_ACTS } from "./reversals";
import type { Scene } from "./scene";
import { SUBSCRIPTION_ACTS } from "../../../../tests/simulation/actions/subscriptions";

const ACTS = [...PAYER_ACTS, ...SUBSCRIPTION_ACTS, ...CHANGE_ACTS, ...PURCHASE_ACTS, ...REVERSAL_ACTS];

/** Does one of the things that the account can do in Stripe now. */
export function actInStripe(scene: Scene): void {
  scene.random.shuffled(ACTS, ({ weight }) => weight).some((act) => act.perform(scene));
}
