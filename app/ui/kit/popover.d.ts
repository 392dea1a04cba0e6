import "react";

// React 18 passes these attributes to the DOM, but has no types for them.
declare module "react" {
  interface HTMLAttributes<T> {
    popover?: "auto";
    popovertarget?: string;
  }
}
