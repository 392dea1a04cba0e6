import { type ActionFunctionArgs, type LoaderFunctionArgs, redirect } from "@remix-run/node";
import { useActionData, useLoaderData } from "@remix-run/react";
import { setCookie } from "~/admin/staff/cookies";
import { requireVisitorForm, sessionOf } from "~/admin/staff/guards";
import { createFirstAdmin, firstAdminSchema, isSetupLink } from "~/admin/staff/links";
import { Button, ButtonLink } from "~/ui/kit/button";
import { Fieldset, Input } from "~/ui/kit/fields";
import { PostForm, useSending } from "~/ui/kit/forms";
import type { Outcome } from "~/ui/kit/outcome";
import { DoorCard } from "~/ui/shell/door-card";
import { NewPasswordInput } from "~/ui/staff/new-password-input";
import { titled } from "~/platform/format";
import { answer, parseFields } from "./shared/answer.server";

export const meta = () => titled("Create the first admin");

export async function loader(args: LoaderFunctionArgs) {
  if (await sessionOf(args)) throw redirect("/");
  const { db, clock } = args.context.services;
  const token = new URL(args.request.url).searchParams.get("token") ?? "";
  return { token: (await isSetupLink(db.read, token, clock.now())) ? token : null };
}

export async function action(args: ActionFunctionArgs) {
  const fields = await requireVisitorForm(args);
  const { services } = args.context;
  return answer(fields, async () => {
    const token = await createFirstAdmin(services, parseFields(firstAdminSchema, fields));
    return redirect("/", { headers: setCookie("session", token, services.settings) });
  });
}

export default function Setup() {
  const { token } = useLoaderData<typeof loader>();
  const refusal = useActionData<Outcome>();
  const sending = useSending();

  if (!token) {
    return (
      <DoorCard
        title="This link has been used or has expired"
        about="While there is no admin, PaidUp prints a new one each time it starts."
      >
        <ButtonLink to="/sign-in">Go to sign-in</ButtonLink>
      </DoorCard>
    );
  }
  return (
    <DoorCard title="Create the first admin" about="You will sign in with this email and password.">
      <PostForm values={{ token }} className="grid gap-5">
        <Fieldset refusal={refusal}>
          <Input label="Name" name="name" autoComplete="name" autoFocus required />
          <Input label="Email" name="email" type="email" autoComplete="username" required />
          <NewPasswordInput label="Password" />
        </Fieldset>
        <Button type="submit" look="primary" pending={sending}>
          Create admin
        </Button>
      </PostForm>
    </DoorCard>
  );
}
