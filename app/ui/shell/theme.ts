export const THEMES = ["system", "light", "dark"] as const;
export type Theme = (typeof THEMES)[number];

const A_YEAR_IN_SECONDS = 365 * 24 * 60 * 60;

/** The theme is in a cookie, so that the server renders it and the wrong theme never flashes. */
export const themeCookie = (theme: Theme) =>
  `paidup_theme=${theme}; Max-Age=${A_YEAR_IN_SECONDS}; Path=/; SameSite=Lax`;

export function readThemeCookie(cookies: string | null): Theme {
  const chosen = /(?:^|;\s*)paidup_theme=(\w+)/.exec(cookies ?? "")?.[1];
  return THEMES.find((theme) => theme === chosen) ?? "system";
}
