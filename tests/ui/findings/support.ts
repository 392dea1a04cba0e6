// The built pages of an install that watches an app, used by a browser with no JavaScript.
import { createSignInLink } from "~/admin/staff/links";
import { listAudit } from "~/platform/audit/trail";
import { findBuiltPages } from "~/server/pages";
import { TestBrowser } from "../../admin/staff/support";
import { createWatchedHarness, FIX } from "../../reconcile/watched-app/support";
import { createTestServer } from "../../support/http";

export const textOf = ({ body }) =>
  body
    .replace(/<script.*?<\/script>|<!-- -->/gs, "")
    .replace(/<[^>]+>/g, " ")
    .replaceAll("&#x27;", "'")
    .replaceAll("&quot;", '"')
    .replace(/\s+/g, " ");

export async function startWatchedInstall(section, arrange) {
  const watched = await createWatchedHarness({ fix: FIX, settleSeconds: 0, ...section }, arrange);
  const { harness } = watched;
  const server = await createTestServer(harness.services, findBuiltPages("build"));
  const browser = new TestBrowser(server, "127.0.0.1");
  await browser.get(
    await createSignInLink(harness.services, { email: "ada@example.com", name: "Ada", role: "admin" }),
  );

  return {
    ...watched,
    browser,
    read: async (url) => textOf(await browser.get(url)),
    about: async (account, state = "open") =>
      (await harness.findings(state)).find((finding) => finding.account === String(account)),
    trail: async (action) => (await listAudit(harness.services.db.read, { action }, {})).data,
    /** Returns the hidden fields of the first form on the page that has all of these. */
    async form(url, wanted) {
      const forms = (await browser.get(url)).body.split("<form").map((html) => {
        const inputs = html.matchAll(/<input type="hidden" name="(\w+)" value="([^"]*)"/g);
        return Object.fromEntries(
          [...inputs].map(([, name, value]) => [name, value.replaceAll("&quot;", '"')]),
        );
      });
      return forms.find((fields) => Object.entries(wanted).every(([name, value]) => fields[name] === value));
    },
    /** Sends a form while the worker runs, and returns the text of the page that answers. */
    async send(url, fields) {
      let isAnswered = false;
      const answer = browser.postWithCsrf(url, fields).finally(() => {
        isAnswered = true;
      });
      while (!isAnswered) {
        await new Promise((resolve) => setTimeout(resolve, 10));
        await harness.work();
      }
      return textOf(await answer);
    },
  };
}
