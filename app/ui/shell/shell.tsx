import { useLocation, useNavigation } from "@remix-run/react";
import { FlaskConical, Menu } from "lucide-react";
import { type ReactNode, useEffect, useRef } from "react";
import { Button } from "~/ui/kit/button";
import { type SignedInData, useIsCustomerPage, useRootData } from "./root-data";
import { SearchBox } from "./search-box";
import { SectionTabs } from "./section-tabs";
import { buildNavigation } from "./sections";
import { Brand, Sidebar } from "./sidebar";

export function Shell({ children }: { children: ReactNode }) {
  const { signedIn } = useRootData();
  if (useIsCustomerPage()) {
    return (
      <>
        <ModeBanner />
        <main>{children}</main>
      </>
    );
  }
  if (signedIn) return <Dashboard signedIn={signedIn}>{children}</Dashboard>;
  return (
    <>
      <ModeBanner />
      <AuthLayout>{children}</AuthLayout>
    </>
  );
}

/** The layout of the pages that are shown before sign-in. */
export function AuthLayout({ children }: { children: ReactNode }) {
  return (
    <main className="mx-auto grid w-full max-w-sm gap-6 px-4 pt-[14vh] pb-10">
      <div className="justify-self-center">
        <Brand />
      </div>
      {children}
    </main>
  );
}

function Dashboard({ signedIn, children }: { signedIn: SignedInData; children: ReactNode }) {
  const menu = useRef<HTMLDivElement>(null);
  const { key, pathname } = useLocation();
  const sections = buildNavigation(signedIn, useRootData().demo, pathname);
  const loading = useNavigation().state !== "idle";

  // Each navigation closes the menu.
  useEffect(() => {
    menu.current?.togglePopover(false);
  }, [key]);

  return (
    <div className="min-h-dvh bg-surface lg:pl-58">
      <a
        href="#main"
        className="-top-12 fixed left-2 z-40 rounded-md bg-surface px-3 py-2 focus:top-2 focus:shadow-float"
      >
        Skip to content
      </a>
      {/* A drawer on a narrow screen, and always visible on a wide screen. */}
      <div
        ref={menu}
        id="menu"
        popover="auto"
        className="fixed inset-y-0 left-0 h-dvh w-58 border-r bg-canvas text-ink backdrop:bg-black/35 lg:block"
      >
        <aside aria-label="Sidebar" className="flex h-full flex-col">
          <Sidebar staff={signedIn.staff} sections={sections} />
        </aside>
      </div>
      <div className="sticky top-0 z-20 border-b bg-surface">
        <ModeBanner />
        <header className="mx-auto flex h-12 max-w-[76rem] items-center gap-2 px-4 lg:px-8">
          <Button look="quiet" popovertarget="menu" aria-label="Menu" className="-ml-2 lg:hidden">
            <Menu aria-hidden />
          </Button>
          <SearchBox />
        </header>
        <div
          className={`-bottom-px absolute h-0.5 bg-accent ${loading ? "w-11/12 transition-[width] delay-100 duration-[3s] ease-out" : "w-0"}`}
        />
      </div>
      <SectionTabs section={sections.find(({ isCurrent }) => isCurrent)} />
      <main id="main">{children}</main>
    </div>
  );
}

function ModeBanner() {
  const { demo, mode } = useRootData();
  if (!demo && mode === "live") return null;
  return (
    <aside
      aria-label="Mode"
      className="flex h-7 items-center justify-center gap-2 whitespace-nowrap bg-[#b8480a] px-3 text-white text-xs"
    >
      <FlaskConical aria-hidden className="size-3.5" />
      <strong className="font-semibold">{demo ? "Demo, in test mode" : "Test mode"}</strong>
      <span>
        {demo ? "Every customer is made up." : "No real payments are shown."}
        <span className="max-sm:hidden">
          {demo ? " Nothing here reaches Stripe." : " The key is a test key."}
        </span>
      </span>
    </aside>
  );
}
