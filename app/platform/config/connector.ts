// `app.connector`: one signed endpoint in the user's app, in place of a database.
import type { z } from "zod";
import { STANDARD_SECRET } from "./sources";
import { configSection, configString, configUrl } from "./values";

const LOOPBACK_HOST = /^(localhost|127(\.\d+){3}|\[::1\])$/;

/** Answers are not signed, so only TLS shows that they come from the app. */
function isSafeUrl(address: string): boolean {
  if (!URL.canParse(address)) return true;
  const { protocol, hostname } = new URL(address);
  return protocol === "https:" || LOOPBACK_HOST.test(hostname);
}

export const connectorConfigSchema = configSection({
  url: configUrl.refine(isSafeUrl, "must start with https://, unless it is on this machine"),
  secret: configString.refine(
    (secret) => STANDARD_SECRET.test(secret),
    "must be base64, usually after whsec_",
  ),
});

export type ConnectorConfig = z.infer<typeof connectorConfigSchema>;

/** `init` writes this host, which can never exist, because it cannot know the app's address. */
export const PLACEHOLDER_HOST = "your-app.invalid";

export const isPlaceholderUrl = (url: string) => new URL(url).hostname === PLACEHOLDER_HOST;
