import type { ActionFunctionArgs } from "@remix-run/node";
import { useLoaderData } from "@remix-run/react";
import { requireStaff } from "~/admin/staff/guards";
import { formatCount } from "~/model/text";
import { pageTitleMeta } from "~/platform/format";
import { MAX_EXPORT_BYTES } from "~/reconcile/scan/files";
import { scanUpload } from "~/reconcile/scan/upload";
import { COLUMN_ROLES, FIELD_ROLES } from "~/reconcile/watched-app/columns";
import { type Outcome, useOutcome } from "~/ui/kit/outcome";
import { PageLayout } from "~/ui/kit/page";
import { type ScanView, toScanView } from "~/ui/scan/scan.server";
import { ScanForm } from "~/ui/scan/scan-form";
import { ScanResult } from "~/ui/scan/scan-result";
import { withFormErrors } from "./shared/action.server";
import { staffLoader } from "./shared/load.server";
import { readUpload } from "./shared/upload.server";

export const meta = () => pageTitleMeta("Scan an export");

export const loader = staffLoader("compare", async () => ({ maxBytes: MAX_EXPORT_BYTES }));

export async function action(args: ActionFunctionArgs) {
  const { services, token } = await requireStaff(args, "compare");
  // Setting `dialog` shows an error inside the form rather than in a toast.
  return withFormErrors({ dialog: "scan" }, async () => {
    const { fields, file } = await readUpload(args.request, token);
    const chosen = Object.fromEntries(
      [...COLUMN_ROLES, ...FIELD_ROLES].flatMap((role) => (fields[role] ? [[role, fields[role]]] : [])),
    );
    const planValues = (fields.planValues ?? "").split(",").filter((pair) => pair.trim());
    const scan = await scanUpload(services, file, { chosen, planValues });
    return {
      ok: true,
      message: `Scanned ${formatCount(scan.rows, "user")}.`,
      scan: toScanView(scan, services.settings.stripe.mode),
    };
  });
}

export default function ScanPage() {
  const { maxBytes } = useLoaderData<typeof loader>();
  const [outcome] = useOutcome<{ scan?: ScanView }>();
  return (
    <PageLayout
      title="Scan an export"
      lead="Compares a list of your users with Stripe. Nothing of the file is stored, and nothing is changed."
    >
      <ScanForm maxBytes={maxBytes} error={outcome?.ok === false ? rewordForForm(outcome) : undefined} />
      {outcome?.scan && <ScanResult {...outcome.scan} />}
    </PageLayout>
  );
}

/** The scan's error messages name command-line flags. This replaces the flags with the form's fields. */
function rewordForForm(error: Outcome): Outcome {
  const message = error.message
    .replace(/--(\w+)-column/g, "the form's $1 column")
    .replace(/--plan-value/g, "your words for the plans, as");
  return { ...error, message };
}
