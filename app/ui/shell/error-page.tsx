import { isRouteErrorResponse } from "@remix-run/react";
import { ButtonLink } from "../kit/button";

const TITLES: Record<number, string> = {
  400: "That address is not right",
  403: "That did not go through",
  404: "Not found",
  405: "That cannot be done here",
};

export function describeError(error: unknown): { title: string; message: string } {
  const title = isRouteErrorResponse(error) && TITLES[error.status];
  if (!title) {
    return {
      title: "Something went wrong",
      message:
        "PaidUp could not be reached, or could not show this page. Try again; its log has the details.",
    };
  }
  const hasOwnMessage = error.status !== 405 && typeof error.data === "string";
  return { title, message: hasOwnMessage ? error.data : "This page takes no such form." };
}

export function ErrorPage({ error }: { error: unknown }) {
  const { title, message } = describeError(error);
  return (
    <div className="mx-auto grid max-w-md justify-items-center gap-2 px-4 py-20 text-center">
      <h1 className="font-semibold text-xl tracking-tight">{title}</h1>
      <p className="wrap-anywhere text-muted">{message}</p>
      <ButtonLink to="/" reloadDocument className="mt-3">
        Go to the overview
      </ButtonLink>
    </div>
  );
}
