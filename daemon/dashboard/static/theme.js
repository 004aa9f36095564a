// Light or dark: as the system has it, until the button says otherwise.

import { byId } from "./dom.js";

const system = matchMedia("(prefers-color-scheme: dark)");

// A browser that blocks storage throws.
function withStorage(use) {
  try {
    return use(localStorage);
  } catch {
    return null;
  }
}

export function followTheme(onChange) {
  let chosen = withStorage((storage) => storage.getItem("theme"));
  const apply = () => {
    const theme = (document.documentElement.dataset.theme = chosen ?? (system.matches ? "dark" : "light"));
    byId("theme").textContent = theme === "dark" ? "Light" : "Dark";
    onChange();
  };
  byId("theme").onclick = () => {
    chosen = document.documentElement.dataset.theme === "dark" ? "light" : "dark";
    withStorage((storage) => storage.setItem("theme", chosen));
    apply();
  };
  system.onchange = apply;
  apply();
}
