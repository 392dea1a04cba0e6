import type { ButtonStyle } from "../kit/button";
import { ActionButton } from "../kit/forms";

export function CheckButton({
  who,
  ...style
}: ButtonStyle & { who: { account: string } | { payer: string } }) {
  return (
    <ActionButton values={{ intent: "check", ...who }} {...style}>
      Check Stripe now
    </ActionButton>
  );
}
