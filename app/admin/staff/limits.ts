import { DAY, HOUR, MINUTE } from "~/model/time";

export const MIN_PASSWORD_LENGTH = 12;
export const MAX_PASSWORD_LENGTH = 256;

export const SESSION_IDLE_MS = 12 * HOUR;
export const SESSION_MAX_MS = 7 * DAY;
export const LINK_LIFE_MS = DAY;
export const INVITATION_LIFE_MS = 7 * DAY;
export const PROVIDER_ATTEMPT_MS = 10 * MINUTE;

export const ATTEMPT_WINDOW_MS = 15 * MINUTE;
export const MAX_ATTEMPTS_PER_EMAIL = 10;
export const MAX_ATTEMPTS_PER_ADDRESS = 30;
