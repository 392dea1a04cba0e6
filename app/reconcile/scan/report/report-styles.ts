// The report is one file that loads nothing, so it carries the dashboard's colours itself.
// React escapes the text of a style element, so there is no child selector or quote here.
export const REPORT_STYLES = `
:root {
  color-scheme: light dark;
  --canvas: #f8f9fb; --surface: #fff; --line: #e5e7ed; --ink: #191c26; --muted: #5b6273; --accent: #4a45d1;
  --warn: #844a04; --warn-soft: #fef5e1; --warn-line: #f0d9a6;
}
@media screen and (prefers-color-scheme: dark) {
  :root {
    --canvas: #0e0f13; --surface: #15171c; --line: #272a33; --ink: #e9ebf1; --muted: #9ba2b3; --accent: #a6a3fb;
    --warn: #f2bd5f; --warn-soft: #2b2110; --warn-line: #4d3b17;
  }
}
* { box-sizing: border-box; margin: 0; }
body { background: var(--canvas); color: var(--ink); font: 14px/1.5 Inter, ui-sans-serif, system-ui, sans-serif; }
main { display: grid; grid-template-columns: minmax(0, 1fr); gap: 1rem; max-width: 64rem; margin: 0 auto; padding: 2rem 1rem 3rem; }
header { display: flex; flex-wrap: wrap; align-items: center; gap: 0.25rem 0.6rem; }
header svg { width: 1.5rem; height: 1.5rem; }
header time { margin-left: auto; }
h1 { font-size: 1.5rem; line-height: 1.3; letter-spacing: -0.015em; margin: 0.5rem 0 0.25rem; text-wrap: balance; }
h1, h2, strong { font-weight: 600; }
h2 { font-size: 1rem; }
a { color: var(--accent); text-underline-offset: 2px; }
mark { padding: 0.1rem 0.45rem; border: 1px solid var(--warn-line); border-radius: 0.3rem; background: var(--warn-soft); color: var(--warn); font-size: 0.75rem; font-weight: 600; }
small { display: block; font-size: 0.75rem; }
small, time, th, dt, .muted { color: var(--muted); }
section, aside, dl { border: 1px solid var(--line); border-radius: 0.5rem; background: var(--surface); overflow: hidden; }
section div, aside { padding: 0.7rem 1rem; }
aside { border-color: var(--warn-line); background: var(--warn-soft); }
dl { display: grid; grid-template-columns: repeat(4, 1fr); gap: 1px; background: var(--line); }
dl div { padding: 0.85rem 1rem; background: var(--surface); }
dt { font-weight: 500; }
dd strong { font-size: 1.6rem; font-variant-numeric: tabular-nums; }
table { width: 100%; border-collapse: collapse; table-layout: fixed; }
th { background: var(--canvas); font-size: 0.75rem; font-weight: 500; }
th, td { padding: 0.5rem 1rem; border-top: 1px solid var(--line); text-align: left; vertical-align: top; }
td, li, h1, aside { overflow-wrap: anywhere; }
th:first-child { width: 34%; }
th.figure { width: 11rem; }
.figure { text-align: right; font-variant-numeric: tabular-nums; }
ul { padding: 0.7rem 1rem 0.7rem 2rem; border-top: 1px solid var(--line); }
@media (max-width: 40rem) {
  dl { grid-template-columns: 1fr 1fr; }
  th, td { padding-inline: 0.5rem; }
  th.figure { width: 5.5rem; }
}
@media print {
  body { background: none; font-size: 11px; }
  main { display: block; padding: 0; }
  header, h1, section, aside, dl { margin-bottom: 1rem; }
  tr, aside, dl { break-inside: avoid; }
}
`;
