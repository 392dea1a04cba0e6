import "react";

// React 18 passes these on to the browser, but has no types for them.
declare module "react" {
  interface HTMLAttributes<T> {
    popover?: "auto";
    popovertarget?: string;
  }
}
