import { PLACEHOLDER_HOST } from "~/platform/config/connector";

export const CONNECTOR_SECRET_NAME = "PAIDUP_CONNECTOR_SECRET";

type Platform = {
  /** The file in `build/connectors`. */
  template: string;
  file: string;
  url: string;
  steps: string[];
};

export const CONNECTOR_PLATFORMS = {
  base44: {
    template: "base44.js",
    file: "paidup-connector.js",
    url: `https://${PLACEHOLDER_HOST}/functions/paidup`,
    steps: [
      "Set ENTITY and FIELDS at the top of the file to your app's names.",
      "In Base44, make a backend function named paidup, and paste the file into it.",
      `Add ${CONNECTOR_SECRET_NAME} to the app's secrets, with the same value.`,
      "Set app.connector.url to https://YOUR-APP'S-DOMAIN/functions/paidup.",
    ],
  },
  supabase: {
    template: "supabase.js",
    file: "paidup-connector.js",
    url: `https://${PLACEHOLDER_HOST}/functions/v1/paidup`,
    steps: [
      "Set TABLE and FIELDS at the top of the file to your app's names.",
      "Save it as supabase/functions/paidup/index.ts.",
      `Run "supabase secrets set ${CONNECTOR_SECRET_NAME}=…" with the same value.`,
      'Run "supabase functions deploy paidup --no-verify-jwt".',
      "Set app.connector.url to https://YOUR-PROJECT.supabase.co/functions/v1/paidup.",
    ],
  },
  firebase: {
    template: "firebase.cjs",
    file: "paidup-connector.cjs",
    url: `https://${PLACEHOLDER_HOST}/paidup`,
    steps: [
      "Set COLLECTION and FIELDS at the top of the file to your app's names.",
      "Move it to your functions folder, and export its function paidup from your index file.",
      `Run "firebase functions:secrets:set ${CONNECTOR_SECRET_NAME}" and give it the same value.`,
      'Run "firebase deploy --only functions:paidup".',
      "Set app.connector.url to the address that the deploy prints.",
    ],
  },
  node: {
    template: "node.mjs",
    file: "paidup-connector.mjs",
    url: "http://127.0.0.1:8787/",
    steps: [
      "Set FIELDS at the top of the file, and rewrite list, find and fix for your store.",
      `Run it with ${CONNECTOR_SECRET_NAME} set, or mount its handlePaidUp in your server.`,
      "If you mount it, set app.connector.url to that route.",
    ],
  },
} satisfies Record<string, Platform>;

export type ConnectorPlatform = keyof typeof CONNECTOR_PLATFORMS;
