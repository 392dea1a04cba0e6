import { existsSync, readdirSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { expect, test } from "vitest";
import { createProgram } from "~/cli/program";
import { parseConfig } from "~/platform/config/config";
import { WEBHOOK_TYPES } from "~/platform/outbox/event-types";
import { ALERT_KINDS } from "~/platform/outbox/notice";
import { buildListenCommand, REQUIRED_EVENT_TYPES } from "~/stripe/events";
import { DOC_PAGES, listCodeBlocks, readTextFile } from "./pages";

test("the manual lists exactly the events that PaidUp needs", () => {
  const rows = [...readTextFile("docs/reference/stripe.md").matchAll(/\| `([a-z._]+\.)` +\| (.+) \|/g)];
  const listed = rows.flatMap(([, prefix, names]) => names.match(/[a-z_]+/g).map((name) => prefix + name));
  expect(listed.sort()).toEqual(REQUIRED_EVENT_TYPES.toSorted());
});

test("every command that forwards Stripe's events is the one that the first-run page shows", () => {
  const shown = [...DOC_PAGES, ".env.example"].flatMap(
    (page) => readTextFile(page).match(/stripe listen -[^`\n]*/g) ?? [],
  );
  expect([...new Set(shown)]).toEqual([buildListenCommand(3000)]);
  expect(shown[0].split(" --events ")[1].split(",")).toEqual(REQUIRED_EVENT_TYPES);
});

test("the example config is valid, and shows the real defaults", () => {
  const example = /```yaml\n([^`]+)```/.exec(readTextFile("docs/reference/configuration.md"))[1];
  const [shown, bare] = [example, example.slice(0, example.indexOf("ignorePrices"))].map((text) =>
    parseConfig(text),
  );
  expect(shown.catalogFor(0)).toEqual(bare.catalogFor(0));
  expect(shown.reconcile).toMatchObject(bare.reconcile);
});

test("the README opens with the two commands, and then installs the command that it scans with", () => {
  const blocks = listCodeBlocks("sh").filter(({ page }) => page === "README.md");
  expect(blocks.map(({ text }) => text.replace(/ +#.*/g, "").trim().split("\n"))).toEqual([
    ["npm run demo", "npm test"],
    ["npm run build", "npm link"],
    [expect.stringMatching(/ paidup scan /)],
  ]);
  // `npm link` puts the package's `bin` on the path, and the shell runs that file by its first line.
  const { bin } = JSON.parse(readTextFile("package.json"));
  expect(Object.keys(bin)).toEqual(["paidup"]);
  expect(readTextFile(bin.paidup)).toMatch(/^#!\/usr\/bin\/env node\n/);
});

test("every text spells a command as `paidup COMMAND`, and names one that exists", () => {
  const sources = ["app", "db", "examples"].flatMap((folder) =>
    readdirSync(folder, { recursive: true }).flatMap((name) =>
      /\.\w+$/.test(name) ? join(folder, name) : [],
    ),
  );
  const commands = [...readTextFile("app/cli/program.ts").matchAll(/\.command\("([a-z-]+)/g)].map(
    ([, name]) => name,
  );
  const otherSpelling =
    /(node \S*cli\.js|\.\/paidup|npx paidup|npm exec paidup) [a-z]+|npm (run )?start|npm (i|install) (-g |--global )?paidup\b/g;
  const wrong = [...DOC_PAGES, ".env.example", ...sources].flatMap((file) => {
    const text = readTextFile(file);
    const unknown = [...text.matchAll(/[`">]paidup ([a-z-]+)(?![a-z-]| \$\{)/g)].filter(
      ([, name]) => !commands.includes(name),
    );
    return [...text.matchAll(otherSpelling), ...unknown].map(([found]) => `${file}: ${found}`);
  });
  expect(wrong).toEqual([]);
});

test("each command and flag that the text names is in the help", () => {
  const program = createProgram();
  const mentions = DOC_PAGES.flatMap((page) =>
    [...readTextFile(page).matchAll(/`paidup ([a-z][^`]*)`/g)].map(([, text]) => text),
  );
  expect(mentions.length).toBeGreaterThan(20);
  for (const mention of mentions) {
    const [path] = /^(?:(?:audit|staff|keys|details) [a-z]+|[a-z-]+)/.exec(mention);
    const command = path
      .split(" ")
      .reduce((parent, name) => parent?.commands.find((child) => child.name() === name), program);
    for (const word of [`Usage: paidup ${path}`, ...(mention.match(/--[a-z-]+/g) ?? [])])
      expect(command?.helpInformation(), mention).toContain(word);
  }
});

const anchorsIn = (page) =>
  [...readTextFile(page).matchAll(/^#+ (.+)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-"),
  );

test.each(DOC_PAGES)("the links in %s lead to a file and a heading that exist", (page) => {
  const broken = [...readTextFile(page).matchAll(/\]\((?!http)([^)#]*)#?([^)]*)\)/g)].filter(
    ([, path, anchor]) => {
      const target = path ? join(dirname(page), path) : page;
      return !existsSync(target) || (anchor && !anchorsIn(target).includes(anchor));
    },
  );
  expect(broken.map(([link]) => link)).toEqual([]);
});

test("the manual's index lists every page", () => {
  const index = readTextFile("docs/README.md");
  const pages = DOC_PAGES.filter((page) => !page.endsWith("README.md"));
  expect(pages.filter((page) => !index.includes(`](${relative("docs", page)})`))).toEqual([]);
});

test.each(listCodeBlocks("yaml"))("a config example in $page is valid", ({ text }) => {
  const names = [...text.matchAll(/\$\{(\w+)}/g)].map(([, name]) => name);
  const exampleOf = (name) => (name.includes("DATABASE") ? "app.db" : "https://example.com/value");
  const env = Object.fromEntries(names.map((name) => [name, exampleOf(name)]));
  expect(() => parseConfig(text.startsWith("plans:") ? text : `plans: { pro: }\n${text}`, env)).not.toThrow();
});

test("the example of a watched app is valid", () => {
  const example = /```yaml\n([^`]+)```/.exec(readTextFile("docs/reference/watched-app.md"))[1];
  const env = { APP_DATABASE_URL: "app.db", APP_WEBHOOK_SECRET: "whsec_app" };
  expect(parseConfig(`plans: { pro: }\n${example}`, env).app).toMatchObject({
    autoFix: "none",
    settleMs: 60_000,
  });
});

test("the example of alerts is valid, and every kind of alert is described", () => {
  const page = readTextFile("docs/reference/alerts.md");
  const env = { SMTP_USER: "user", SMTP_PASSWORD: "secret", SLACK_WEBHOOK_URL: "https://example.com/hook" };
  const { mail } = parseConfig(`plans: { pro: }\n${/```yaml\n([^`]+)```/.exec(page)[1]}`, env);
  expect(mail.from).toEqual({ name: "Acme Billing", address: "billing@example.com" });
  expect([...page.matchAll(/^\| `(\w+)`/gm)].map(([, kind]) => kind)).toEqual(ALERT_KINDS);
});

test("the example of retention shows the real defaults", () => {
  const example = /```yaml\n([^`]+)```/.exec(readTextFile("docs/reference/personal-data.md"))[1];
  expect(parseConfig(`plans: { pro: }\n${example}`).retention).toEqual(
    parseConfig("plans: { pro: }").retention,
  );
});

test("every type of webhook is described", () => {
  const page = readTextFile("docs/reference/outgoing-webhooks.md");
  expect(Object.keys(WEBHOOK_TYPES).filter((type) => !page.includes(`\`${type}\``))).toEqual([]);
});

test("the example of sources is valid", () => {
  const example = /```yaml\n([^`]+)```/.exec(readTextFile("docs/reference/senders.md"))[1];
  const env = { GITHUB_WEBHOOK_SECRET: "a", SHOP_WEBHOOK_SECRET: "b" };
  expect([...parseConfig(`plans: { pro: }\n${example}`, env).sources.keys()]).toEqual(["repo", "shop"]);
});

test("the architecture page lists every group in app, or each of the group's folders", () => {
  const listed = [...readTextFile("docs/development/architecture.md").matchAll(/^\| `(app\/[\w/-]+)`/gm)].map(
    ([, path]) => path,
  );
  const foldersIn = (path) =>
    readdirSync(path, { withFileTypes: true }).flatMap((entry) =>
      entry.isDirectory() ? `${path}/${entry.name}` : [],
    );
  const existing = foldersIn("app").flatMap((group) => (listed.includes(group) ? group : foldersIn(group)));
  expect(listed.toSorted()).toEqual(existing.toSorted());
});
