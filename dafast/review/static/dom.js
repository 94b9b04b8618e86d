// Elements and wording. Strings only ever become text nodes, so a name cannot become markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.filter(Boolean));
  return node;
}

export const hint = (text) => element("p", { className: "hint" }, text);

export function shareBar(share) {
  const bar = element("i");
  bar.style.setProperty("--share", `${100 * share}%`);
  return element("span", { className: "share" }, bar, percent(share));
}

// "0%" and "100%" are kept for never and always.
export function percent(share) {
  if (share > 0 && share < 0.005) return "<1%";
  if (share < 1 && share >= 0.995) return ">99%";
  return `${Math.round(100 * share)}%`;
}

export const whole = (count) => count.toLocaleString("en");
export const countOf = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
export const tupleName = (tuple) => `(${tuple.join(", ")})`;

export function cost(value) {
  const size = Math.abs(value);
  const plain = size === 0 || (size >= 0.005 && size < 1e7);
  return (plain ? value.toFixed(2) : value.toExponential(1)).replace(/^-/, "−");
}

export const costChange = (value) => (value < 0 ? "" : "+") + cost(value);
