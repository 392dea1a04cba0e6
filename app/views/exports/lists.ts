import { BILLING_LISTS } from "./billing";
import { RECORD_LISTS } from "./records";
import { SUMMARY_LISTS } from "./summaries";

export const LISTS = { ...BILLING_LISTS, ...RECORD_LISTS, ...SUMMARY_LISTS };

export type ListName = keyof typeof LISTS;
