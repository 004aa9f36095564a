// Building the page. Text goes in as text nodes alone, never as markup.

export const byId = (id) => document.getElementById(id);

/** `name` is a tag with classes, as in "p.big". Children that are null or false are left out. */
export function element(name, ...children) {
  const [tag, ...classes] = name.split(".");
  const made = document.createElement(tag);
  if (classes.length) made.className = classes.join(" ");
  made.append(...children.flat(Infinity).filter((child) => child != null && child !== false));
  return made;
}

export function withAttributes(target, attributes) {
  for (const [name, value] of Object.entries(attributes)) target.setAttribute(name, value);
  return target;
}

export const link = (href, ...children) => withAttributes(element("a", ...children), { href });

/** Changes only what differs, so that a finger's button, the focus and the scroll stay where they are. */
export function update(parent, ...children) {
  const wanted = [...element("div", ...children).childNodes];
  wanted.forEach((node, index) => {
    const old = parent.childNodes[index];
    if (!old) parent.append(node);
    else if (old.isEqualNode(node)) return;
    else if (old.nodeName !== node.nodeName || !(old instanceof HTMLElement)) old.replaceWith(node);
    else {
      for (const name of old.getAttributeNames()) if (!node.hasAttribute(name)) old.removeAttribute(name);
      for (const { name, value } of node.attributes) old.setAttribute(name, value);
      update(old, ...node.childNodes);
    }
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

const SHAPES = {
  live: "M4 13l5 5L20 6",
  starting: "M5 12h.01M12 12h.01M19 12h.01",
  offline: "M12 3v9M6.5 6.5a8 8 0 1 0 11 0",
  stale: "M12 2.5a9.5 9.5 0 1 0 .01 0M12 7v5l3 3",
  no_signal: "M2 12h6M16 12h6M14 4l-4 16",
  info: "M12 2.5a9.5 9.5 0 1 0 .01 0M12 11v6M12 7.5v.01",
  warning: "M12 2.5L1.5 21h21zM12 10v4M12 17.5v.01",
  critical: "M8 2h8l6 6v8l-6 6H8l-6-6V8zM8.5 8.5l7 7M15.5 8.5l-7 7",
};

export function icon(name) {
  const svg = (tag, attributes) =>
    withAttributes(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes);
  const made = svg("svg", { class: "icon", viewBox: "0 0 24 24", "aria-hidden": "true" });
  made.append(svg("path", { d: SHAPES[name] }));
  return made;
}
