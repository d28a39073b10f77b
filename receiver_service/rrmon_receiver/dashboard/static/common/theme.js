// Light or dark: as the system has it, until someone chooses.

import { recall, remember } from "./storage.js";

const root = document.documentElement;

export function initTheme(button) {
  const prefersLight = matchMedia("(prefers-color-scheme: light)");
  const follow = () => apply(recall("theme") ?? (prefersLight.matches ? "light" : "dark"));
  prefersLight.addEventListener("change", follow);
  button.addEventListener("click", () => {
    const other = root.dataset.theme === "light" ? "dark" : "light";
    remember("theme", other, true);
    apply(other);
  });
  follow();
}

// A canvas cannot use the style sheet by itself.
export const colour = (name) => getComputedStyle(root).getPropertyValue(`--${name}`).trim();
export const rem = (count) => Math.round(count * parseFloat(getComputedStyle(root).fontSize));
export const font = (pixels) => `${pixels}px ${getComputedStyle(document.body).fontFamily}`;

function apply(theme) {
  root.dataset.theme = theme;
  window.dispatchEvent(new Event("themechange"));
}
