import type { ReactNode } from "react";
import type { Answer, OrderState } from "~/sdk";
import { SandboxPageFrame } from "../../stripe/pages/frame";

const BANNER = "The sample app. It has no billing code: it asks PaidUp.";

/** Makes every open tab reload its feature list when the app reports that the account has changed. */
const LIVE_UPDATE_SCRIPT = `new EventSource("/changes").onmessage = async () => {
  document.getElementById("features").innerHTML = await (await fetch("/features")).text();
};`;

export const StorefrontSignIn = () => (
  <SandboxPageFrame title="Welcome" banner={BANNER}>
    <p>Sign in, open a second tab, and buy a plan in either. Both unlock.</p>
    <form method="post" action="/sign-in">
      <button type="submit" className="main">
        Sign in as a new customer
      </button>
    </form>
  </SandboxPageFrame>
);

export type StorefrontFeature = { name: string; answer: Answer };

export const StorefrontFeatureList = ({ features }: { features: StorefrontFeature[] }) => (
  <>
    {features.map(({ name, answer }) => (
      <div key={name} className="row">
        <span>
          <strong>{name}</strong> <small>{answer.message}</small>
        </span>
        <span>{answer.allowed ? "Unlocked" : "Locked"}</span>
      </div>
    ))}
  </>
);

export const StorefrontHome = ({ email, features }: { email: string; features: StorefrontFeature[] }) => (
  <SandboxPageFrame title="Your workspace" banner={BANNER}>
    <p className="quiet">Signed in as {email}</p>
    <div id="features" aria-live="polite">
      <StorefrontFeatureList features={features} />
    </div>
    <form method="post" action="/buy">
      <button type="submit" name="plan" value="starter" className="main">
        Buy Starter
      </button>
      <button type="submit" name="plan" value="team">
        Buy Team
      </button>
      <button type="submit" formAction="/billing">
        Manage billing
      </button>
    </form>
    <form method="post" action="/sign-in">
      <button type="submit">Start again as a new customer</button>
    </form>
    <script dangerouslySetInnerHTML={{ __html: LIVE_UPDATE_SCRIPT }} />
  </SandboxPageFrame>
);

export const StorefrontMessage = ({ title, children }: { title: string; children?: ReactNode }) => (
  <SandboxPageFrame title={title} banner={BANNER}>
    <p>{children}</p>
    <a href="/">Back to your workspace</a>
  </SandboxPageFrame>
);

const ORDER_TITLES: Record<Exclude<OrderState, "paid">, string> = {
  pending: "Waiting for your payment",
  failed: "Your payment failed",
  expired: "This order has expired",
};

export const UnpaidOrderPage = ({ state }: { state: keyof typeof ORDER_TITLES }) => (
  <StorefrontMessage title={ORDER_TITLES[state]}>
    Coming to this page unlocks nothing. Only a payment does.
  </StorefrontMessage>
);
