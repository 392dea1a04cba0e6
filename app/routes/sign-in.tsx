import { type ActionFunctionArgs, type LoaderFunctionArgs, redirect } from "@remix-run/node";
import { useActionData, useLoaderData } from "@remix-run/react";
import type { Services } from "~/services";
import { setCookie } from "~/admin/staff/cookies";
import { requireVisitorForm, safePath, sessionOf } from "~/admin/staff/guards";
import { anyStaff } from "~/admin/staff/members";
import { signIn } from "~/admin/staff/sign-in";
import { Button } from "~/ui/kit/button";
import { Fieldset, Input } from "~/ui/kit/fields";
import { PostForm, useSending } from "~/ui/kit/forms";
import type { Outcome } from "~/ui/kit/outcome";
import { DoorCard } from "~/ui/shell/door-card";
import { ProviderLink } from "~/ui/staff/provider-link";
import { titled } from "~/platform/format";
import { answer } from "./shared/answer.server";

export const meta = () => titled("Sign in");

export async function loader(args: LoaderFunctionArgs) {
  const query = new URL(args.request.url).searchParams;
  const next = safePath(query.get("next"));
  if (await sessionOf(args)) throw redirect(next);

  const { services } = args.context;
  return { next, about: await noteFor(services, query), provider: Boolean(services.settings.oidc) };
}

async function noteFor({ db, settings }: Services, query: URLSearchParams): Promise<string | null> {
  if (settings.demo)
    return "The demo has no password. Open the link that it printed, or restart it for a new one.";
  if (query.has("expired")) return "That sign-in link has been used or has expired.";
  if (query.get("provider") === "unknown")
    return "Your provider gave no verified email that belongs to staff here. Ask an admin to invite you.";
  if (query.has("provider")) return "Single sign-on did not finish. Try again; PaidUp's log says why.";
  if (await anyStaff(db.read)) return null;
  return "There is no admin yet. Open the set-up link that PaidUp printed when it started.";
}

export async function action(args: ActionFunctionArgs) {
  const fields = await requireVisitorForm(args);
  const { services, ip } = args.context;
  return answer(fields, async () => {
    const { email = "", password = "", next } = fields;
    const token = await signIn(services, { email, password, address: ip });
    return redirect(safePath(next), { headers: setCookie("session", token, services.settings) });
  });
}

export default function SignIn() {
  const { next, about, provider } = useLoaderData<typeof loader>();
  return (
    <DoorCard title="Sign in" about={about}>
      <PostForm values={{ next }} preventScrollReset={false} className="grid gap-5">
        <Fieldset refusal={useActionData<Outcome>()}>
          <Input label="Email" name="email" type="email" autoComplete="username" autoFocus required />
          <Input label="Password" name="password" type="password" autoComplete="current-password" required />
        </Fieldset>
        <Button type="submit" look="primary" pending={useSending()}>
          Sign in
        </Button>
      </PostForm>
      {provider && <ProviderLink next={next} />}
    </DoorCard>
  );
}
