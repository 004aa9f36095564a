// Light or dark: as the system has it, until the button says otherwise.

import { byId } from "./dom.js";
import { remember, remembered } from "./storage.js";

const system = matchMedia("(prefers-color-scheme: dark)");

export function followTheme(onChange) {
  let chosen = remembered("theme");
  const apply = () => {
    const theme = (document.documentElement.dataset.theme = chosen ?? (system.matches ? "dark" : "light"));
    byId("theme").textContent = theme === "dark" ? "Light" : "Dark";
    onChange();
  };
  byId("theme").onclick = () => {
    chosen = document.documentElement.dataset.theme === "dark" ? "light" : "dark";
    remember("theme", chosen);
    apply();
  };
  system.onchange = apply;
  apply();
}
