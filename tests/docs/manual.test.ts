import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { parseConfig } from "~/platform/config/config";
import { ALERT_KINDS } from "~/platform/outbox/notice";
import { WEBHOOK_TYPES } from "~/platform/outbox/event-types";
import { NEEDED_EVENTS } from "~/stripe/events";
import { blocksOf, PAGES, read } from "./pages";

test("the README lists exactly the events that PaidUp needs", () => {
  const rows = [...read("README.md").matchAll(/\| `([a-z._]+\.)` +\| (.+) \|/g)];
  const listed = rows.flatMap(([, prefix, names]) => names.match(/[a-z_]+/g).map((name) => prefix + name));
  expect(listed.sort()).toEqual(NEEDED_EVENTS.toSorted());
});

test("the example config is valid, and shows the real defaults", () => {
  const example = /```yaml\n([^`]+)```/.exec(read("docs/configuration.md"))[1];
  const [shown, bare] = [example, example.slice(0, example.indexOf("ignorePrices"))].map((text) =>
    parseConfig(text),
  );
  expect(shown.catalogFor(0)).toEqual(bare.catalogFor(0));
  expect(shown.reconcile).toMatchObject(bare.reconcile);
});

const anchorsIn = (page) =>
  [...read(page).matchAll(/^#+ (.+)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-"),
  );

test.each(PAGES)("the links in %s lead to a file and a heading that exist", (page) => {
  const broken = [...read(page).matchAll(/\]\((?!http)([^)#]*)#?([^)]*)\)/g)].filter(([, path, anchor]) => {
    const target = path ? join(dirname(page), path) : page;
    return !existsSync(target) || (anchor && !anchorsIn(target).includes(anchor));
  });
  expect(broken.map(([link]) => link)).toEqual([]);
});

test("the README lists every page", () => {
  expect(PAGES.slice(1).filter((page) => !read("README.md").includes(`](${page})`))).toEqual([]);
});

test.each(blocksOf("yaml"))("a config example in $page is valid", ({ text }) => {
  const names = [...text.matchAll(/\$\{(\w+)}/g)].map(([, name]) => name);
  const exampleOf = (name) => (name.includes("DATABASE") ? "app.db" : "https://example.com/value");
  const env = Object.fromEntries(names.map((name) => [name, exampleOf(name)]));
  expect(() => parseConfig(text.startsWith("plans:") ? text : `plans: { pro: }\n${text}`, env)).not.toThrow();
});

test("the example of a watched app is valid", () => {
  const example = /```yaml\n([^`]+)```/.exec(read("docs/watch.md"))[1];
  const env = { APP_DATABASE_URL: "app.db", APP_WEBHOOK_SECRET: "whsec_app" };
  expect(parseConfig(`plans: { pro: }\n${example}`, env).app).toMatchObject({
    autoFix: "none",
    settleMs: 60_000,
  });
});

test("the example of alerts is valid, and every kind of alert is described", () => {
  const page = read("docs/alerts.md");
  const env = { SMTP_USER: "user", SMTP_PASSWORD: "secret", SLACK_WEBHOOK_URL: "https://example.com/hook" };
  const { mail } = parseConfig(`plans: { pro: }\n${/```yaml\n([^`]+)```/.exec(page)[1]}`, env);
  expect(mail.from).toEqual({ name: "Acme Billing", address: "billing@example.com" });
  expect([...page.matchAll(/^\| `(\w+)`/gm)].map(([, kind]) => kind)).toEqual(ALERT_KINDS);
});

test("the example of retention shows the real defaults", () => {
  const example = /```yaml\n([^`]+)```/.exec(read("docs/data.md"))[1];
  expect(parseConfig(`plans: { pro: }\n${example}`).retention).toEqual(
    parseConfig("plans: { pro: }").retention,
  );
});

test("every type of webhook is described", () => {
  const page = read("docs/webhooks.md");
  expect(Object.keys(WEBHOOK_TYPES).filter((type) => !page.includes(`\`${type}\``))).toEqual([]);
});

test("the example of sources is valid", () => {
  const example = /```yaml\n([^`]+)```/.exec(read("docs/sources.md"))[1];
  const env = { GITHUB_WEBHOOK_SECRET: "a", SHOP_WEBHOOK_SECRET: "b" };
  expect([...parseConfig(`plans: { pro: }\n${example}`, env).sources.keys()]).toEqual(["repo", "shop"]);
});
