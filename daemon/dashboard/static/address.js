// The address says which view is shown, so that each can be bookmarked, and Back returns to where it was left.

const scrolls = new Map();
let shownHash = location.hash;
let dueScroll = null;

history.scrollRestoration = "manual";

export const address = () => new URLSearchParams(location.hash.slice(1));

/** A value of true stands alone, as in #plan, and one of null or false is left out. */
export function href(parts) {
  const given = Object.entries(parts).filter(([, value]) => value != null && value !== false);
  const words = given.map(([key, value]) => (value === true ? key : new URLSearchParams({ [key]: value })));
  return `#${words.join("&")}`;
}

function view(hash) {
  const parts = new URLSearchParams(hash.slice(1));
  for (const within of ["tool", "follow", "alert", "plant"]) parts.delete(within);
  return String(parts);
}

export function onAddress(then) {
  addEventListener("hashchange", () => {
    if (view(shownHash) !== view(location.hash)) {
      scrolls.set(view(shownHash), scrollY);
      dueScroll = address().has("machine") ? 0 : (scrolls.get(view(location.hash)) ?? 0);
    }
    shownHash = location.hash;
    then();
  });
}

/** It is for when the new view has been drawn. */
export function restoreScroll() {
  if (dueScroll != null) scrollTo(0, dueScroll);
  dueScroll = null;
}

export async function getJson(route, query) {
  const given = Object.entries(query).filter(([, value]) => value != null);
  const response = await fetch(`api/${route}?${new URLSearchParams(given)}`, {
    signal: AbortSignal.timeout(25000),
  }).catch(() => {
    throw new Error("The dashboard cannot be reached.");
  });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}
