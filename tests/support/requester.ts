/** Who asks for a fix: a member of support, who may link payers but not release the brake. */
export const asSupport = (actor) => ({ actor, linksAs: "staff", mayRelease: false });
