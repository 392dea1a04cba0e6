import { Monitor, Moon, Sun } from "lucide-react";
import { useState } from "react";
import { Button } from "../kit/button";
import { useRoot } from "./root-data";
import { themeCookie } from "./theme";

const CYCLE = {
  system: { icon: Monitor, next: "light" },
  light: { icon: Sun, next: "dark" },
  dark: { icon: Moon, next: "system" },
} as const;

export function ThemeSwitch() {
  const [theme, setTheme] = useState(useRoot().theme);
  const { icon: Icon, next } = CYCLE[theme];
  const label = `Theme: ${theme}. Switch to ${next}`;

  function cycle() {
    // biome-ignore lint/suspicious/noDocumentCookie: the Cookie Store API is kept from pages served over plain HTTP
    document.cookie = themeCookie(next);
    document.documentElement.dataset.theme = next;
    setTheme(next);
  }

  return (
    <Button look="quiet" small aria-label={label} title={label} onClick={cycle}>
      <Icon aria-hidden />
    </Button>
  );
}
