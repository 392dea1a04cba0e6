// Marks the events that PaidUp makes itself, so that none is taken for one of Stripe's.

/** An event for the relay that is not in the inbox. Only its message keeps its body. */
export type UnstoredEvent = { id: string; type: string; customer: string; body: string };

export const MADE_EVENT_PREFIX = "evt_paidup";
export const MADE_EVENT_HEADERS = { "paidup-event": "made" };

export const isMadeEventId = (id: string) => id.startsWith(`${MADE_EVENT_PREFIX}_`);
