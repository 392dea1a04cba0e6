import { BILLING_LISTS } from "./billing";
import { RECORD_LISTS } from "./records";

export const LISTS = { ...BILLING_LISTS, ...RECORD_LISTS };

export type ListName = keyof typeof LISTS;
