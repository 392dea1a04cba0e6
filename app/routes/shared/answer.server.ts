import { type ActionFunctionArgs, data } from "@remix-run/node";
import type { z } from "zod";
import { isRefusal, Refusal, type RefusalCode } from "~/model/refusal";
import { type IntentName, maySend } from "~/admin/staff/roles";
import { labelOf } from "~/model/text";
import type { Services } from "~/services";
import { type Fields, forbidden, requireStaffForm } from "~/admin/staff/guards";
import { isStripeFailure } from "~/stripe/failure";
import type { Outcome } from "~/ui/kit/outcome";

type Call = {
  services: Services;
  actor: string;
  fields: Fields;
  /** The session's token, and the network address that it came from. */
  session: string;
  address: string;
  /** What a link for someone else begins with. */
  origin: string;
};

/** Does one thing for a signed-in member of staff, and says what changed. */
export type Intent = (call: Call) => Promise<string | Pick<Outcome, "message" | "secret">>;

/** A route's action. The form's `intent` picks what to do, and only after the session, CSRF token and role are checked. */
export function staffAction<Name extends IntentName>(intents: Record<Name, Intent>) {
  const action = async (args: ActionFunctionArgs) => {
    const { services, staff, fields, token } = await requireStaffForm(args, "view");
    return answer(fields, async () => {
      const [name = "", intent] =
        Object.entries<Intent>(intents).find(([name]) => name === fields.intent) ?? [];
      if (!intent) throw new Refusal("invalid", "This page cannot do that.");
      if (!maySend(staff.role, name)) throw forbidden(staff);
      const origin = services.settings.publicUrl ?? new URL(args.request.url).origin;
      const result = await intent({
        services,
        actor: staff.email,
        fields,
        session: token,
        address: args.context.ip,
        origin,
      });
      const said = typeof result === "string" ? { message: result } : result;
      return data<Outcome>({ ok: true, ...said, dialog: fields.dialog });
    });
  };
  return Object.assign(action, { intents: Object.keys(intents) });
}

/**
 * The one place where a refusal becomes a form's message. It is an ordinary page with status 200,
 * which keeps it out of the browser's console; only a limit has a status of its own, for proxies and logs.
 */
export async function answer<T>(fields: Fields, work: () => Promise<T>) {
  try {
    return await work();
  } catch (error) {
    if (isStripeFailure(error))
      return data<Outcome>({ ok: false, message: error.message, dialog: fields.dialog });
    if (!isRefusal(error)) throw error;
    const outcome = { ok: false, message: forPeople(error), field: error.field, dialog: fields.dialog };
    return data<Outcome>(outcome, { status: STATUSES[error.code] ?? 200 });
  }
}

/** The API's messages begin with the field's name, as in "reason is required." */
function forPeople({ message, field }: Refusal): string {
  return field && message.startsWith(`${field} `) ? labelOf(field) + message.slice(field.length) : message;
}

const STATUSES: Partial<Record<RefusalCode, number>> = { too_many_attempts: 429 };

export function parseFields<T>(schema: z.ZodType<T>, fields: unknown): T {
  const result = schema.safeParse(fields);
  if (result.success) return result.data;
  const [issue] = result.error.issues;
  throw new Refusal("invalid", issue?.message ?? "The form is not filled in.", issue?.path.join("."));
}
