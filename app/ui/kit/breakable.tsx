import { createElement, Fragment } from "react";

/** Lets an email, URL or event name wrap after an @, a slash or a dot rather than in the middle of a word. */
export function Breakable({ text }: { text: string }) {
  const parts = text.split(/(?<=[@./])(?=[a-z])/i);
  return createElement(
    Fragment,
    null,
    ...parts.flatMap((part, index) => (index === 0 ? [part] : [createElement("wbr"), part])),
  );
}
