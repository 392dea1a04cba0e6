import type { LoaderFunctionArgs } from "@remix-run/node";
import { useLoaderData } from "@remix-run/react";
import { loadSession } from "~/admin/staff/guards";
import { findStaffByPasswordLink } from "~/admin/staff/links";
import { choosePassword, welcomeSchema } from "~/admin/staff/own-password";
import { pageTitleMeta } from "~/platform/format";
import { Input } from "~/ui/kit/fields";
import {
  AuthCard,
  AuthForm,
  ExpiredLinkCard,
  NewPasswordInput,
  ProviderLink,
} from "~/ui/staff/sign-in-forms";
import { parseFormFields, signInAction } from "./shared/action.server";

export const meta = () => pageTitleMeta("Choose a password");

export async function loader(args: LoaderFunctionArgs) {
  if (await loadSession(args))
    throw new Response("You are signed in. Sign out first, or open this link in a private window.", {
      status: 403,
    });
  const { db, clock, settings } = args.context.services;
  const token = new URL(args.request.url).searchParams.get("token") ?? "";
  const staff = await findStaffByPasswordLink(db.read, token, clock.now());
  return { token, email: staff?.email, provider: Boolean(settings.oidc) };
}

export const action = signInAction(({ services }, fields) =>
  choosePassword(services, parseFormFields(welcomeSchema, fields)),
);

export default function Welcome() {
  const { token, email, provider } = useLoaderData<typeof loader>();
  if (!email) return <ExpiredLinkCard about="Ask an admin for a new one." />;
  return (
    <AuthCard title="Choose a password" about="You will sign in with it from now on.">
      <AuthForm values={{ token }} submit="Save and sign in">
        <Input label="Email" name="email" value={email} autoComplete="username" readOnly />
        <NewPasswordInput label="Password" />
      </AuthForm>
      {provider && <ProviderLink next="/" />}
    </AuthCard>
  );
}
