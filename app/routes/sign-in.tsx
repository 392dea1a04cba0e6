import { type LoaderFunctionArgs, redirect } from "@remix-run/node";
import { useLoaderData } from "@remix-run/react";
import { loadSession, toSafeRedirectPath } from "~/admin/staff/guards";
import { hasAnyStaff } from "~/admin/staff/members";
import { signIn } from "~/admin/staff/sign-in";
import { pageTitleMeta } from "~/platform/format";
import type { Services } from "~/platform/services";
import { Input } from "~/ui/kit/fields";
import { AuthCard, AuthForm, ProviderLink } from "~/ui/staff/sign-in-forms";
import { signInAction } from "./shared/action.server";

export const meta = () => pageTitleMeta("Sign in");

export async function loader(args: LoaderFunctionArgs) {
  const query = new URL(args.request.url).searchParams;
  const next = toSafeRedirectPath(query.get("next"));
  if (await loadSession(args)) throw redirect(next);

  const { services } = args.context;
  return { next, about: await loadSignInMessage(services, query), provider: Boolean(services.settings.oidc) };
}

async function loadSignInMessage({ db, settings }: Services, query: URLSearchParams): Promise<string | null> {
  if (settings.demo)
    return "The demo has no password. Open the link that it printed, or restart it for a new one.";
  if (query.has("expired")) return "That sign-in link has been used or has expired.";
  if (query.get("provider") === "unknown")
    return "Your provider gave no verified email that belongs to staff here. Ask an admin to invite you.";
  if (query.has("provider")) return "Single sign-on did not finish. Try again; PaidUp's log says why.";
  if (await hasAnyStaff(db.read)) return null;
  return "There is no admin yet. Open the set-up link that PaidUp printed when it started.";
}

export const action = signInAction(({ services, ip }, { email = "", password = "" }) =>
  signIn(services, { email, password, address: ip }),
);

export default function SignIn() {
  const { next, about, provider } = useLoaderData<typeof loader>();
  return (
    <AuthCard title="Sign in" about={about}>
      <AuthForm values={{ next }} preventScrollReset={false} submit="Sign in">
        <Input label="Email" name="email" type="email" autoComplete="username" autoFocus required />
        <Input label="Password" name="password" type="password" autoComplete="current-password" required />
      </AuthForm>
      {provider && <ProviderLink next={next} />}
    </AuthCard>
  );
}
