import { useActionData } from "@remix-run/react";
import type { ComponentProps, ReactNode } from "react";
import { MIN_PASSWORD_LENGTH } from "~/admin/staff/limits";
import { withQuery } from "~/platform/paths";
import { Button, ButtonLink } from "~/ui/kit/button";
import { Fieldset, Input } from "~/ui/kit/fields";
import { PostForm, useSending } from "~/ui/kit/forms";
import type { Outcome } from "~/ui/kit/outcome";

export function NewPasswordInput({ label }: { label: string }) {
  return (
    <Input
      label={label}
      name="password"
      type="password"
      hint={`At least ${MIN_PASSWORD_LENGTH} characters.`}
      minLength={MIN_PASSWORD_LENGTH}
      autoComplete="new-password"
      required
    />
  );
}

/** A link, since the Content Security Policy blocks a form that redirects to another site. */
export function ProviderLink({ next }: { next: string }) {
  return (
    <ButtonLink to={withQuery("/sign-in/oidc", { next })} reloadDocument>
      Use single sign-on
    </ButtonLink>
  );
}

type CardProps = { title: string; about: ReactNode; children: ReactNode };

/** The card of a page that is shown before sign-in. */
export function AuthCard({ title, about, children }: CardProps) {
  return (
    <div className="grid gap-5 rounded-xl border bg-surface p-6 shadow-card">
      <div>
        <h1 className="font-semibold text-lg tracking-tight">{title}</h1>
        {about && <p className="mt-1 text-muted">{about}</p>}
      </div>
      {children}
    </div>
  );
}

export function ExpiredLinkCard({ about }: { about: string }) {
  return (
    <AuthCard title="This link has been used or has expired" about={about}>
      <ButtonLink to="/sign-in">Go to sign-in</ButtonLink>
    </AuthCard>
  );
}

export function AuthForm({
  submit,
  children,
  ...form
}: ComponentProps<typeof PostForm> & { submit: string }) {
  return (
    <PostForm {...form} className="grid gap-5">
      <Fieldset error={useActionData<Outcome>()}>{children}</Fieldset>
      <Button type="submit" look="primary" pending={useSending()}>
        {submit}
      </Button>
    </PostForm>
  );
}
