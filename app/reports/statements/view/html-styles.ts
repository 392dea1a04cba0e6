// The file loads nothing, so it carries its own styles. It is a document for paper, and has no dark theme.
export const STATEMENT_STYLES = `
:root { --line: #dcdfe6; --ink: #191c26; --muted: #555c6c; --soft: #f4f5f8; }
* { box-sizing: border-box; margin: 0; }
html { font-size: 14px; }
body { color: var(--ink); background: #fff; font: 1rem/1.45 Inter, "Helvetica Neue", Arial, sans-serif; }
main { max-width: 70rem; margin: 0 auto; padding: 2.5rem 1.25rem; }
header { display: flex; gap: 0.6rem; align-items: baseline; }
h1 { margin-top: 0.6rem; font-size: 1.9rem; line-height: 1.2; letter-spacing: -0.02em; }
h2 { padding-bottom: 0.25rem; margin-bottom: 0.4rem; border-bottom: 1.5px solid var(--ink); font-size: 1.2rem; }
h3 { margin-top: 1rem; font-size: 1rem; }
h1, h2, h3, strong, .total { font-weight: 600; }
mark { padding: 0 0.45rem; border: 1px solid #844a04; border-radius: 0.3rem; background: #fef5e1; color: #844a04; font-weight: 600; }
small { display: block; font-size: 0.86rem; font-weight: 400; }
small, th, dt, .muted { color: var(--muted); }
section { margin-top: 1.8rem; }
aside { margin-top: 1rem; padding: 0.6rem 0.9rem; border: 1px solid #d9b56b; border-radius: 0.4rem; background: #fffaee; }
ul { padding-left: 1.1rem; }
.headlines { display: grid; grid-template-columns: repeat(4, 1fr); gap: 0.6rem; margin-top: 1.2rem; }
.headlines div { padding: 0.7rem 0.9rem; border: 1px solid var(--line); border-radius: 0.4rem; }
.headlines strong { display: block; font-size: 1.45rem; line-height: 1.3; }
.facts { display: grid; grid-template-columns: 10rem minmax(0, 1fr); gap: 0.25rem 1rem; margin-top: 0.6rem; }
.scroll { overflow-x: auto; }
table { width: 100%; min-width: 56rem; margin-top: 0.5rem; border-collapse: collapse; table-layout: fixed; }
th { font-size: 0.86rem; font-weight: 500; vertical-align: bottom; }
td { vertical-align: top; white-space: pre-line; }
th, td { padding: 0.32rem 0.45rem; border-bottom: 1px solid var(--line); text-align: left; }
td, dd, p, li { overflow-wrap: anywhere; font-variant: tabular-nums no-contextual; }
.figure { text-align: right; }
.total td { background: var(--soft); }
.part td:first-child { padding-left: 1.3rem; }
.note { margin-top: 0.4rem; color: var(--muted); font-size: 0.86rem; }
@media screen and (max-width: 40rem) {
  .headlines { grid-template-columns: 1fr 1fr; }
  .facts { grid-template-columns: 6rem minmax(0, 1fr); }
}
@media print {
  html { font-size: 8.6pt; print-color-adjust: exact; }
  main { max-width: none; padding: 0; }
  .scroll { overflow: visible; }
  table { min-width: 0; }
  tr, aside, dl, .note, .short { break-inside: avoid; }
  h2, h3, .lead, thead { break-after: avoid; }
}
`;

/** Every printed page says which statement it belongs to. `footer` must have no quote or backslash. */
export const pageStyles = (footer: string) => `
@page {
  margin: 14mm 13mm 16mm;
  @bottom-left { content: "${footer}"; font: 7pt Inter, sans-serif; color: #555c6c; }
  @bottom-right { content: "Page " counter(page) " of " counter(pages); font: 7pt Inter, sans-serif; color: #555c6c; }
}
`;
