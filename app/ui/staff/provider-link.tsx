import { withQuery } from "~/platform/paths";
import { ButtonLink } from "../kit/button";

/** A link, since the content policy lets no form lead to another site. */
export function ProviderLink({ next }: { next: string }) {
  return (
    <ButtonLink to={withQuery("/sign-in/oidc", { next })} reloadDocument>
      Use single sign-on
    </ButtonLink>
  );
}
