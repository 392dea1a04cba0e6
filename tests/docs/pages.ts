import { readdirSync, readFileSync } from "node:fs";

export const readTextFile = (file) => readFileSync(file, "utf8");

export const DOC_PAGES = [
  "README.md",
  ...readdirSync("docs", { recursive: true })
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];

/** Returns every fenced code block of one language in the documentation, without the indent of a list item. */
export function listCodeBlocks(language) {
  const fence = new RegExp(`( *)\`\`\`${language}\\n([\\s\\S]+?)\`\`\``, "g");
  return DOC_PAGES.flatMap((page) =>
    [...readTextFile(page).matchAll(fence)].map(([, indent, text]) => ({
      page,
      text: text.replace(new RegExp(`^${indent}`, "gm"), ""),
    })),
  );
}
