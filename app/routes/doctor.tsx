import { useLoaderData } from "@remix-run/react";
import { examineServices } from "~/admin/doctor/doctor";
import { counted } from "~/model/text";
import { ButtonLink } from "~/ui/kit/button";
import { Card } from "~/ui/kit/card";
import { Page } from "~/ui/kit/page";
import { CheckList } from "~/ui/setup/check-list";
import { titled } from "~/platform/format";
import { staffLoader } from "./shared/load.server";

export const meta = () => titled("Doctor");

export const loader = staffLoader("view", ({ services }) => examineServices(services));

export default function Doctor() {
  const { checks } = useLoaderData<typeof loader>();
  const count = (state: string, noun: string) => {
    const found = checks.filter((check) => check.state === state).length;
    return found > 0 ? [counted(found, noun)] : [];
  };
  const found = [...count("problem", "problem"), ...count("warning", "warning")].join(" and ");
  return (
    <Page
      title="Doctor"
      lead={`The set-up was checked just now, and has ${found || "no problem"}.`}
      actions={
        <ButtonLink to="." replace>
          Check again
        </ButtonLink>
      }
    >
      <Card>
        <CheckList checks={checks} />
      </Card>
    </Page>
  );
}
