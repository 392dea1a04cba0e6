import { type ActionFunctionArgs, type LoaderFunctionArgs, redirect } from "@remix-run/node";
import { useActionData, useLoaderData } from "@remix-run/react";
import { setCookie } from "~/admin/staff/cookies";
import { requireVisitorForm, sessionOf } from "~/admin/staff/guards";
import { staffOfPasswordLink } from "~/admin/staff/links";
import { choosePassword, welcomeSchema } from "~/admin/staff/own-password";
import { Button, ButtonLink } from "~/ui/kit/button";
import { Fieldset, Input } from "~/ui/kit/fields";
import { PostForm, useSending } from "~/ui/kit/forms";
import type { Outcome } from "~/ui/kit/outcome";
import { DoorCard } from "~/ui/shell/door-card";
import { NewPasswordInput } from "~/ui/staff/new-password-input";
import { ProviderLink } from "~/ui/staff/provider-link";
import { titled } from "~/platform/format";
import { answer, parseFields } from "./shared/answer.server";

export const meta = () => titled("Choose a password");

export async function loader(args: LoaderFunctionArgs) {
  if (await sessionOf(args))
    throw new Response("You are signed in. Sign out first, or open this link in a private window.", {
      status: 403,
    });
  const { db, clock, settings } = args.context.services;
  const token = new URL(args.request.url).searchParams.get("token") ?? "";
  const staff = await staffOfPasswordLink(db.read, token, clock.now());
  return { token, email: staff?.email, provider: Boolean(settings.oidc) };
}

export async function action(args: ActionFunctionArgs) {
  const fields = await requireVisitorForm(args);
  const { services } = args.context;
  return answer(fields, async () => {
    const token = await choosePassword(services, parseFields(welcomeSchema, fields));
    return redirect("/", { headers: setCookie("session", token, services.settings) });
  });
}

export default function Welcome() {
  const { token, email, provider } = useLoaderData<typeof loader>();
  const refusal = useActionData<Outcome>();
  const sending = useSending();

  if (!email) {
    return (
      <DoorCard title="This link has been used or has expired" about="Ask an admin for a new one.">
        <ButtonLink to="/sign-in">Go to sign-in</ButtonLink>
      </DoorCard>
    );
  }
  return (
    <DoorCard title="Choose a password" about="You will sign in with it from now on.">
      <PostForm values={{ token }} className="grid gap-5">
        <Fieldset refusal={refusal}>
          <Input label="Email" name="email" value={email} autoComplete="username" readOnly />
          <NewPasswordInput label="Password" />
        </Fieldset>
        <Button type="submit" look="primary" pending={sending}>
          Save and sign in
        </Button>
      </PostForm>
      {provider && <ProviderLink next="/" />}
    </DoorCard>
  );
}
