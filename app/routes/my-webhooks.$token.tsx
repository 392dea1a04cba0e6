import { isRouteErrorResponse, Outlet, useRouteError } from "@remix-run/react";
import { describeError } from "~/ui/shell/error-page";
import { CUSTOMER_PAGE_HANDLE } from "~/ui/shell/root-data";

export const handle = CUSTOMER_PAGE_HANDLE;
export const meta = () => [{ title: "Webhooks" }];

export default function CustomerPages() {
  return <Outlet />;
}

/** Replaces the dashboard's error page, which links to the overview that customers cannot open. */
export function ErrorBoundary() {
  const error = useRouteError();
  const { title, message } = describeError(error);
  const isOwnError = isRouteErrorResponse(error) && error.status < 500;
  const isLinkInvalid = isRouteErrorResponse(error) && error.status === 403;
  return (
    <div className="mx-auto grid max-w-md gap-2 px-4 py-20 text-center">
      <h1 className="font-semibold text-xl tracking-tight">
        {isLinkInvalid ? "This link no longer works" : title}
      </h1>
      <p className="wrap-anywhere text-muted">
        {isOwnError ? message : "This page could not be shown. Try again in a moment."}
      </p>
    </div>
  );
}
