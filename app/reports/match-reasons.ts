/** Why a result of a search matched. `record` is the id or number of something that the result has, such as an invoice. */
export const MATCH_LABELS = {
  id: "Its id",
  record: "One of its records",
  email: "Its email",
  member: "A member's email",
  stripe_email: "Its email in Stripe",
  name: "Its name",
  stripe_name: "Its name in Stripe",
  email_part: "Part of its email",
  stripe_email_part: "Part of its email in Stripe",
  id_part: "Part of its id",
};
export type MatchReason = keyof typeof MATCH_LABELS;
