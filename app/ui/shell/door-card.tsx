import type { ReactNode } from "react";

/** The one card of a page that comes before a session. */
export function DoorCard({
  title,
  about,
  children,
}: {
  title: string;
  about?: ReactNode;
  children: ReactNode;
}) {
  return (
    <div className="grid gap-5 rounded-xl border bg-surface p-6 shadow-card">
      <div>
        <h1 className="font-semibold text-lg tracking-tight">{title}</h1>
        {about && <p className="mt-1 text-muted">{about}</p>}
      </div>
      {children}
    </div>
  );
}
