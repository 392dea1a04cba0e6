import type { SourceConfig } from "~/platform/config/sources";
import { auth0 } from "./auth0";
import { github } from "./github";
import { hmac } from "./hmac";
import type { Sender } from "./sender";
import { slack } from "./slack";
import { standard } from "./standard";
import { twilio } from "./twilio";

const SENDERS = { github, slack, twilio, auth0, standard };

export const senderOf = (source: SourceConfig): Sender =>
  source.type === "hmac" ? hmac(source) : SENDERS[source.type];
