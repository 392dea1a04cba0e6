import { useLoaderData } from "@remix-run/react";
import { z } from "zod";
import { APP_FAULTS } from "~/demo/playground/types";
import { Notice } from "~/ui/kit/notice";
import { Page } from "~/ui/kit/page";
import { FaultPicker } from "~/ui/playground/fault-picker";
import { Payer } from "~/ui/playground/payer";
import { titled } from "~/platform/format";
import { readPlayground, requirePlayground } from "~/views/playground";
import { type Intent, parseFields, staffAction } from "./shared/answer.server";
import { findingIntents } from "./shared/findings.server";
import { staffLoader } from "./shared/load.server";

export const meta = () => titled("Break the sample app");

export const loader = staffLoader("view", ({ services }) => readPlayground(services));

const pay: Intent = async ({ services, fields }) => {
  const { fault } = parseFields(z.object({ fault: z.enum(APP_FAULTS, "There is no such fault.") }), fields);
  const playground = requirePlayground(services);
  playground.setFault(fault);
  return `${await playground.pay()} has just paid for Pro.`;
};

const mend: Intent = async ({ services }) => {
  requirePlayground(services).setFault("none");
  return "The handler works again. PaidUp retries what it refused; what it swallowed needs the fix.";
};

const signInAgain: Intent = async ({ services, fields: { user = "" } }) => {
  await requirePlayground(services).signInAgain(user);
  return "They have a new session.";
};

export const action = staffAction({ ...findingIntents, pay, mend, signInAgain });

export default function PlaygroundPage() {
  const { fault, storefrontUrl, payer } = useLoaderData<typeof loader>();
  return (
    <Page
      title="Break the sample app"
      lead="It has a users table and a webhook handler of its own. Choose how it fails, and watch PaidUp find out why."
      busy={payer !== null && (payer.fresh || payer.findings.length > 0)}
    >
      <Notice tone="accent" title="Or see an app that has moved to the SDK.">
        <a href={storefrontUrl} target="_blank" rel="noreferrer" className="link">
          Open its storefront
        </a>{" "}
        in two tabs, and buy a plan in one. Both unlock, even if the webhooks are lost.
      </Notice>
      <FaultPicker fault={fault} />
      {payer && <Payer {...payer} />}
    </Page>
  );
}
