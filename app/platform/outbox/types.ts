// Constants and types for the outbox.

/** How a message is sent. `mail` goes to staff, and `dunning` goes to customers. */
export const CHANNELS = ["webhook", "relay", "slack", "mail", "dunning"] as const;
export type ChannelName = (typeof CHANNELS)[number];

/** `failed` will be retried, `dead` is on the dead-letter list, and `abandoned` will not be sent. */
export const MESSAGE_STATES = ["pending", "failed", "delivered", "dead", "abandoned"] as const;
export type MessageState = (typeof MESSAGE_STATES)[number];

export const STRIPE = "stripe";

/** Slack and each kind of mail use their channel's name as their destination. An endpoint uses its id. */
export const relayDestination = (source: string) => `relay:${source}`;
export const sourceOfRelay = (destination: string) => destination.slice(relayDestination("").length);
export const STRIPE_RELAY = relayDestination(STRIPE);

/** The prefix of webhook endpoint ids, which are also destinations. */
export const ENDPOINT_PREFIX = "ep";
