import { isRouteErrorResponse, useLocation } from "@remix-run/react";
import { ButtonLink } from "../kit/button";
import { EngineerDetails } from "../kit/engineer-details";

const TITLES: Record<number, string> = {
  400: "That address is not right",
  403: "That was not allowed",
  404: "Not found",
  405: "That cannot be done here",
  409: "That did not go through",
};

export function describeError(error: unknown): { title: string; message: string } {
  const title = isRouteErrorResponse(error) && TITLES[error.status];
  if (!title) {
    return {
      title: "Something went wrong",
      message:
        "PaidUp could not be reached, or could not show this page. If you had just sent a form, check whether it took effect before you send it again.",
    };
  }
  const hasOwnMessage = error.status !== 405 && typeof error.data === "string";
  return {
    title,
    message: hasOwnMessage ? error.data : "This page does not take that form. Reload it and try again.",
  };
}

export function ErrorPage({ error }: { error: unknown }) {
  const { title, message } = describeError(error);
  const { pathname } = useLocation();
  const status = isRouteErrorResponse(error) ? error.status : null;
  return (
    <div className="mx-auto grid max-w-md justify-items-center gap-2 px-4 py-20 text-center">
      <h1 className="font-semibold text-xl tracking-tight">{title}</h1>
      <p className="wrap-anywhere text-muted">{message}</p>
      {!(status && TITLES[status]) && (
        <div className="text-left">
          <EngineerDetails
            lines={[
              `Page: ${pathname}`,
              status !== null && `HTTP status: ${status}`,
              "If the request reached PaidUp, its log has the error.",
            ]}
          />
        </div>
      )}
      <ButtonLink to="/" reloadDocument className="mt-3">
        Go to the overview
      </ButtonLink>
    </div>
  );
}
