// The words of the outbox.

/** How a message travels. `mail` goes to staff, and `dunning` to customers. */
export const CHANNELS = ["webhook", "relay", "slack", "mail", "dunning"] as const;
export type ChannelName = (typeof CHANNELS)[number];

/** `failed` will be tried again. `dead` is the dead-letter list. `abandoned` is no longer wanted. */
export const MESSAGE_STATES = ["pending", "failed", "delivered", "dead", "abandoned"] as const;
export type MessageState = (typeof MESSAGE_STATES)[number];

export const STRIPE = "stripe";

/** Slack and each kind of mail are one destination, named as their channel. An endpoint goes by its id. */
export const relayDestination = (source: string) => `relay:${source}`;
export const sourceOfRelay = (destination: string) => destination.slice(relayDestination("").length);
export const STRIPE_RELAY = relayDestination(STRIPE);

/** Of a destination that is a webhook endpoint's id. */
export const ENDPOINT_PREFIX = "ep";
