import { type LoaderFunctionArgs, redirect } from "@remix-run/node";
import { useLoaderData } from "@remix-run/react";
import { loadSession } from "~/admin/staff/guards";
import { createFirstAdmin, firstAdminSchema, isSetupLink } from "~/admin/staff/links";
import { pageTitleMeta } from "~/platform/format";
import { Input } from "~/ui/kit/fields";
import { AuthCard, AuthForm, ExpiredLinkCard, NewPasswordInput } from "~/ui/staff/sign-in-forms";
import { parseFormFields, signInAction } from "./shared/action.server";

export const meta = () => pageTitleMeta("Create the first admin");

export async function loader(args: LoaderFunctionArgs) {
  if (await loadSession(args)) throw redirect("/");
  const { db, clock } = args.context.services;
  const token = new URL(args.request.url).searchParams.get("token") ?? "";
  return { token: (await isSetupLink(db.read, token, clock.now())) ? token : null };
}

export const action = signInAction(({ services }, fields) =>
  createFirstAdmin(services, parseFormFields(firstAdminSchema, fields)),
);

export default function Setup() {
  const { token } = useLoaderData<typeof loader>();
  if (!token)
    return <ExpiredLinkCard about="While there is no admin, PaidUp prints a new one each time it starts." />;
  return (
    <AuthCard title="Create the first admin" about="You will sign in with this email and password.">
      <AuthForm values={{ token }} submit="Create admin">
        <Input label="Name" name="name" autoComplete="name" autoFocus required />
        <Input label="Email" name="email" type="email" autoComplete="username" required />
        <NewPasswordInput label="Password" />
      </AuthForm>
    </AuthCard>
  );
}
