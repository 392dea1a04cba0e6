import { setTimeout as sleep } from "node:timers/promises";
import { type ActionFunctionArgs, type AppLoadContext, data, redirect } from "@remix-run/node";
import type { z } from "zod";
import { buildCookieHeader } from "~/admin/staff/cookies";
import {
  type FormFields,
  forbiddenResponse,
  requireStaffForm,
  requireVisitorForm,
  toSafeRedirectPath,
} from "~/admin/staff/guards";
import { canSubmitIntent, type IntentName, type Permission, type StaffRole } from "~/admin/staff/roles";
import { labelOf } from "~/model/text";
import { AppError, type AppErrorCode, isAppError } from "~/platform/errors";
import type { Services } from "~/platform/services";
import { isStripeFailure } from "~/stripe/failure";
import type { Outcome } from "~/ui/kit/outcome";
import type { EndpointCaller } from "~/webhooks/outbound/endpoints";
import { formErrors } from "./load.server";

/** What every form gets, whether staff or a customer sent it. */
type FormContext = EndpointCaller & { services: Services; fields: FormFields };

type StaffFormContext = FormContext & {
  role: StaffRole;
  /** The session token. */
  session: string;
  context: AppLoadContext;
  /** The base URL for links that will be sent to someone else. */
  origin: string;
};

/** Handles one form intent, and returns a message that says what changed. */
export type Intent<Context = StaffFormContext> = (
  context: Context,
) => Promise<string | Pick<Outcome, "message" | "tone" | "secret">>;

/** Intents that a customer's page may use too. */
export type SharedIntents = Record<string, Intent<FormContext>>;

export function dispatchIntent<Context extends FormContext>(
  intents: Record<string, Intent<Context>>,
  context: Context,
) {
  const { fields } = context;
  return withFormErrors(fields, async () => {
    const intent = Object.entries(intents).find(([name]) => name === fields.intent)?.[1];
    if (!intent) throw new AppError("invalid", "This page cannot do that.");
    const result = await intent(context);
    const success = typeof result === "string" ? { message: result } : result;
    return data<Outcome>({ ok: true, ...success, dialog: fields.dialog });
  });
}

/** Builds a route's action, which checks the session, CSRF token and role, then handles the `intent`. */
export function staffAction<Name extends IntentName | NoInfer<Extra>, Extra extends string = never>(
  intents: Record<Name, Intent>,
  extraPermissions?: Record<Extra, Permission>,
) {
  const action = async (args: ActionFunctionArgs) => {
    const { services, staff, fields, token } = await requireStaffForm(args, "view");
    const { intent = "" } = fields;
    if (Object.hasOwn(intents, intent) && !canSubmitIntent(staff.role, intent, extraPermissions))
      throw forbiddenResponse(staff);
    const origin = services.settings.publicUrl ?? new URL(args.request.url).origin;
    const caller = { actor: staff.email, role: staff.role, scope: "all", session: token } as const;
    const result = await dispatchIntent(intents, {
      ...caller,
      services,
      fields,
      context: args.context,
      origin,
    });
    if (!result.data.ok) formErrors.set(args.context, result.data.message);
    return result;
  };
  return Object.assign(action, { intents: Object.keys(intents) });
}

/** Builds the action of a form that is sent before sign-in. `signIn` returns the new session's token. */
export function signInAction(signIn: (context: AppLoadContext, fields: FormFields) => Promise<string>) {
  return async (args: ActionFunctionArgs) => {
    const fields = await requireVisitorForm(args);
    return withFormErrors(fields, async () => {
      const token = await signIn(args.context, fields);
      const headers = buildCookieHeader("session", token, args.context.services.settings);
      return redirect(toSafeRedirectPath(fields.next), { headers });
    });
  };
}

/**
 * The one place where an AppError becomes a form message. The response has status 200, which keeps it out of
 * the browser's console. Only a rate limit gets its own status, for proxies and logs.
 */
export async function withFormErrors<T>(fields: FormFields, work: () => Promise<T>) {
  try {
    return await work();
  } catch (error) {
    if (isStripeFailure(error))
      return data<Outcome>({ ok: false, message: error.message, dialog: fields.dialog });
    if (!isAppError(error)) throw error;
    const outcome = {
      ok: false,
      message: formatFormError(error),
      field: inputOf(error.field),
      dialog: fields.dialog,
    };
    return data<Outcome>(outcome, { status: STATUS_BY_ERROR_CODE[error.code] ?? 200 });
  }
}

/** An error about an item of a list, such as `events.0`, belongs to the list's one input. */
const inputOf = (field: string | undefined) => field?.replace(/\.\d+$/, "");

const FIELD_LABELS = new Map([
  ["url", "The address"],
  ["events.*", "Each event"],
]);

/** The API's messages begin with the field's name, as in "reason is required." This uses its label. */
function formatFormError({ message, field }: AppError): string {
  if (!field || !message.startsWith(`${field} `)) return message;
  return (FIELD_LABELS.get(field.replace(/\.\d+$/, ".*")) ?? labelOf(field)) + message.slice(field.length);
}

const STATUS_BY_ERROR_CODE: Partial<Record<AppErrorCode, number>> = { too_many_attempts: 429 };

export function parseFormFields<T>(schema: z.ZodType<T>, fields: unknown): T {
  const result = schema.safeParse(fields);
  if (result.success) return result.data;
  const [issue] = result.error.issues;
  throw new AppError("invalid", issue?.message ?? "The form is not filled in.", issue?.path.join("."));
}

const POLL_MS = 40;
const MAX_POLLS = 75;

/**
 * Polls for about three seconds while a worker finishes a job, so that an action can usually report the
 * result. Returns the last value read even if it is not done, since a page that is still waiting refreshes
 * itself.
 */
export async function waitForWorker<T>(read: () => Promise<T>, isDone: (value: T) => boolean): Promise<T> {
  for (let polls = 0; ; polls += 1) {
    const value = await read();
    if (isDone(value) || polls === MAX_POLLS) return value;
    await sleep(POLL_MS);
  }
}
