import { useFetcher } from "@remix-run/react";
import { useEffect, useState } from "react";
import { withQuery } from "~/platform/paths";
import { MATCH_LABELS } from "~/reports/match-reasons";
import type { SearchHit } from "~/reports/search-matches";
import { useIsRetrying } from "~/ui/kit/connection";
import { Checkbox, Choices, Input } from "~/ui/kit/fields";

/** `sure` is the account whose id or email is exactly the text. `canCreate` is set if the text may be a new id. */
export type AccountChoices = {
  q: string;
  hits: SearchHit[];
  hasMore: boolean;
  sure: string | null;
  canCreate: boolean;
  warning: string | null;
};

const TYPING_PAUSE_MS = 250;

/** Without JavaScript it is one input, which takes an account's id or email. */
export function AccountPicker() {
  const [text, setText] = useState("");
  const { data, load } = useFetcher<AccountChoices>();
  const isRetrying = useIsRetrying();
  const q = text.trim();
  useEffect(() => {
    if (!q) return;
    const timer = setTimeout(() => load(withQuery("/search/accounts", { q })), TYPING_PAUSE_MS);
    return () => clearTimeout(timer);
  }, [q, load]);

  // The results of an earlier text are hidden at once, so that a choice among them is never sent.
  const found = data?.q === q ? data : undefined;
  return (
    <>
      <Input
        label="Account"
        name="account"
        hint="Search by email, name or id, or by a member's email."
        onChange={({ target }) => setText(target.value)}
        autoComplete="off"
        spellCheck={false}
        required
      />
      <div aria-live="polite" className="grid gap-2 empty:hidden">
        {q && !found && (
          <p className="text-muted">{isRetrying ? "The server is not answering." : "Searching…"}</p>
        )}
        {found && <Results key={q} {...found} />}
      </div>
      <noscript>
        <Checkbox name="create" label="Create an account with this id" />
      </noscript>
    </>
  );
}

function Results({ q, hits, hasMore, sure, canCreate, warning }: AccountChoices) {
  const options = hits.map(({ account, email, match }) => ({
    value: account ?? "",
    label: email ?? account,
    hint: [email && account, MATCH_LABELS[match.reason] + (match.value ? `: ${match.value}` : "")]
      .filter(Boolean)
      .join(" · "),
  }));
  const create = {
    value: "",
    label: `A new account with the id “${q}”`,
    hint: "Only if your app uses exactly this id.",
  };
  return (
    <>
      {hits.length === 0 && <p className="text-muted">No account matches.</p>}
      {(hits.length > 0 || canCreate) && (
        <Choices
          label="Link to"
          name="chosen"
          options={canCreate ? [...options, create] : options}
          defaultValue={sure ?? undefined}
        />
      )}
      {hasMore && <p className="text-muted text-xs">More accounts match. Type more to narrow them down.</p>}
      {warning && <p className="text-warn text-xs">Your app's members could not all be searched.</p>}
    </>
  );
}
