/** Who asks for a fix: a member of support, who may link payers. */
export const asSupport = (actor) => ({ actor, linksAs: "staff" });
