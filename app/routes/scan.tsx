import type { ActionFunctionArgs } from "@remix-run/node";
import { useLoaderData } from "@remix-run/react";
import { ROLES } from "~/reconcile/watched-app/columns";
import { counted } from "~/model/text";
import { MAX_EXPORT_BYTES } from "~/reconcile/scan/files";
import { scanUpload } from "~/reconcile/scan/upload";
import { requireStaff } from "~/admin/staff/guards";
import { type Outcome, useOutcome } from "~/ui/kit/outcome";
import { Page } from "~/ui/kit/page";
import { ScanForm } from "~/ui/scan/scan-form";
import { ScanResult } from "~/ui/scan/scan-result";
import { titled } from "~/platform/format";
import { type ScanView, showScan } from "~/ui/scan/scan.server";
import { answer } from "./shared/answer.server";
import { staffLoader } from "./shared/load.server";
import { readUpload } from "./shared/upload.server";

export const meta = () => titled("Scan an export");

export const loader = staffLoader("compare", async () => ({ maxBytes: MAX_EXPORT_BYTES }));

export async function action(args: ActionFunctionArgs) {
  const { services, token } = await requireStaff(args, "compare");
  // Naming a dialog keeps a refusal in the form, beside what it is about.
  return answer({ dialog: "scan" }, async () => {
    const { fields, file } = await readUpload(args.request, token);
    const chosen = Object.fromEntries(ROLES.flatMap((role) => (fields[role] ? [[role, fields[role]]] : [])));
    const planValues = (fields.planValues ?? "").split(",").filter((pair) => pair.trim());
    const scan = await scanUpload(services, file, { chosen, planValues });
    return {
      ok: true,
      message: `Scanned ${counted(scan.rows, "user")}.`,
      scan: showScan(scan, services.settings.stripe.mode),
    };
  });
}

export default function ScanPage() {
  const { maxBytes } = useLoaderData<typeof loader>();
  const [outcome] = useOutcome<{ scan?: ScanView }>();
  return (
    <Page
      title="Scan an export"
      lead="Compares a list of your users with Stripe. Nothing of the file is stored, and nothing is changed."
    >
      <ScanForm maxBytes={maxBytes} refusal={outcome?.ok === false ? inFormWords(outcome) : undefined} />
      {outcome?.scan && <ScanResult {...outcome.scan} />}
    </Page>
  );
}

/** The scan's refusals name the command line's flags. */
function inFormWords(refusal: Outcome): Outcome {
  const message = refusal.message
    .replace(/--(\w+)-column/g, "the form's $1 column")
    .replace(/--plan-value/g, "your words for the plans, as");
  return { ...refusal, message };
}
