// The list of confusion groups.

import { byId, countOf, element, hint, shareBar } from "./dom.js";
import { goTo } from "./map.js";
import { store, watch } from "./store.js";

const panel = byId("groups");

export function stepGroup(step) {
  return goTo(() => {
    const count = store.state.groups.length;
    const from = store.selection?.group ?? store.nextGroup - (step > 0 ? 1 : 0);
    return count ? { group: (from + step + count) % count } : null;
  });
}

function entry({ detections, alternatives, doubt }, group) {
  return element(
    "button",
    { onclick: () => goTo(() => ({ group })), tabIndex: group ? -1 : 0 },
    element("span", { className: "badge" }, String(group + 1)),
    element("span", {}, `${countOf(detections.length, "detection")}, ${countOf(alternatives, "way")}`),
    shareBar(doubt),
  );
}

function markCurrent() {
  const current = store.selection?.group;
  panel.querySelectorAll("button").forEach((button, group) => {
    button.ariaCurrent = String(group === current);
    // One stop in the tab order, however long the list.
    button.tabIndex = group === (current ?? 0) ? 0 : -1;
    if (group === current) button.scrollIntoView({ block: "nearest" });
  });
}

panel.onkeydown = (event) => {
  const next = { ArrowDown: "nextElementSibling", ArrowUp: "previousElementSibling" }[event.key];
  if (!next) return;
  event.target[next]?.focus();
  event.preventDefault();
};

watch(["state"], () => {
  const { groups } = store.state;
  const note = groups.length
    ? "Most doubtful first. The bar is the share of the frontier that departs from the commonest way."
    : "None: the frontier has one association left.";
  byId("groups-tab").textContent = `Confusion groups (${groups.length})`;
  panel.replaceChildren(hint(note), ...groups.map(entry));
});
watch(["state", "selection"], markCurrent);
