import { DAY, HOUR, MINUTE } from "~/model/time";

export const MIN_PASSWORD_LENGTH = 12;
export const MAX_PASSWORD_LENGTH = 256;

export const SESSION_IDLE_MS = 12 * HOUR;
export const SESSION_MAX_MS = 7 * DAY;
export const STAFF_LINK_TTL_MS = DAY;
export const INVITATION_TTL_MS = 7 * DAY;
export const OIDC_ATTEMPT_TTL_MS = 10 * MINUTE;

export const SIGN_IN_WINDOW_MS = 15 * MINUTE;
export const MAX_ATTEMPTS_PER_EMAIL = 10;
export const MAX_ATTEMPTS_PER_ADDRESS = 30;

/** For each member of staff, and for all other attempts together, in any 24 hours. */
export const MAX_RECORDED_FAILURES_PER_DAY = 10;
export const MAX_RECORDED_LOCKOUTS_PER_DAY = 3;
