import type { CheckoutOptions } from "../../stripe";
import { billsOf, emailOf, type Linking, type Payer } from "../../../../tests/simulation/history";
import { act, type Scene } from "./scene";

export type Customer = Payer & { customer: string };

const isLiving = (payer: Payer): payer is Customer => payer.customer !== null && !payer.deleted;
export const customersIn = ({ diary }: Pick<Scene, "diary">) => diary.payers.filter(isLiving);

export const metadataFor = ({ diary, random }: Scene) => ({
  [random.pick(["account_id", "userId"])]: diary.account,
});

function addPayer<Id extends string | null>({ diary }: Scene, customer: Id, linking: Linking) {
  const payer: Payer & { customer: Id } = {
    customer,
    linking,
    named: linking === "customer metadata",
    deleted: false,
    cardWorks: true,
    subscriptions: [],
    purchases: [],
    basket: null,
  };
  diary.payers.push(payer);
  return payer;
}

/** Mostly one that the account already has. */
export function someCustomer(scene: Scene): Customer {
  const { stripe, random, diary } = scene;
  const known = random.any(customersIn(scene));
  if (known && random.chance(0.8)) return known;

  const linking = random.pick([
    "api",
    "staff",
    "email",
    "customer metadata",
    "customer metadata",
    "subscription metadata",
    "Checkout metadata",
    "client_reference_id",
  ]);
  const customer = stripe.customers.create({
    email: linking === "email" ? emailOf(diary).toUpperCase() : null,
    metadata: linking === "customer metadata" ? metadataFor(scene) : {},
  });
  if (known) scene.tell("has several customers");
  scene.tell(`new customer, to be linked by ${linking}`, customer);
  return addPayer(scene, customer, linking);
}

export function newGuest(scene: Scene): Payer {
  const linking = scene.random.pick(["email", "Checkout metadata", "client_reference_id"]);
  scene.tell(`guest, to be linked by ${linking}`);
  return addPayer(scene, null, linking);
}

export const linksByCheckout = ({ linking }: Payer) =>
  linking === "Checkout metadata" || linking === "client_reference_id";

export function checkoutFor({ customer, linking }: Payer, scene: Scene): CheckoutOptions {
  return {
    customer: customer ?? undefined,
    email: linking === "email" ? emailOf(scene.diary) : undefined,
    metadata: linking === "Checkout metadata" ? metadataFor(scene) : {},
    clientReferenceId: linking === "client_reference_id" ? scene.diary.account : undefined,
  };
}

function setCard(payer: Customer, { stripe, tell }: Scene): void {
  payer.cardWorks = !payer.cardWorks;
  stripe.customers.setCard(payer.customer, payer.cardWorks ? "works" : "fails");
  tell(payer.cardWorks ? "mends the card" : "the card starts to fail", payer.customer);
}

export const PAYER_ACTS = [
  act(5, (scene) => customersIn(scene).filter(({ cardWorks }) => cardWorks), setCard),
  act(3, (scene) => customersIn(scene).filter(({ cardWorks }) => !cardWorks), setCard),
  act(
    0.6,
    (scene) =>
      customersIn(scene).filter((payer) => !payer.basket && !billsOf([payer]).some(({ debit }) => debit)),
    (payer, { stripe, tell, insistOn }) => {
      stripe.customers.delete(payer.customer);
      payer.deleted = true;
      // Afterwards Stripe no longer tells the metadata or the email.
      if (payer.linking === "customer metadata" || payer.linking === "email") insistOn("customer.deleted");
      tell("the customer is deleted", payer.customer);
    },
  ),
];
