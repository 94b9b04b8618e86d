// The selected group or detection, with what can be accepted or rejected.

import { choosePoint, decide, select, tell } from "./actions.js";
import { sensorSymbol } from "./canvas.js";
import { byId, cost, costChange, countOf, element, hint, shareBar, tupleName, whole } from "./dom.js";
import { stepGroup } from "./groups.js";
import { goTo } from "./map.js";
import { detectionsOf, identify, store, update, watch } from "./store.js";

const panel = byId("inspector");
const FIRST_ALTERNATIVES = 4;
const FIRST_TUPLES = 30;
const rowsOf = new WeakMap();

const line = (...children) => element("div", { className: "line" }, ...children);
const tag = (text) => element("span", { className: "tag" }, text);

function button(action, name, tuples, className = "") {
  const text = action === "accept" ? "Accept" : "Reject";
  const onclick = (event) => {
    event.stopPropagation();
    decide({ action, tuples });
  };
  const properties = { className: `${action} ${className}`, ariaLabel: `${text} ${name}`, onclick };
  return element("button", properties, text);
}

// A card that lights its tuples on the map while it has the pointer or the focus.
function choice(rows, tuples, ...children) {
  const show = () => update({ preview: tuples });
  const hide = () => update({ preview: [] });
  const card = element("div", { className: "choice", tabIndex: -1 }, ...children);
  for (const event of ["pointerenter", "focusin"]) card.addEventListener(event, show);
  for (const event of ["pointerleave", "focusout"]) card.addEventListener(event, hide);
  rowsOf.set(card, rows);
  return card;
}

function alternativeCard({ rows, stateCost, idCost, frequency, point }, index, least, common) {
  const tuples = rows.map((row) => store.byRow.get(row).tuple);
  // In a large group, what sets an alternative apart says more than its first few tuples.
  const own = index && rows.length > 6 ? tuples.filter((_, at) => !common.has(rows[at])) : tuples;
  const names = own.slice(0, 6).map((tuple) => tupleName(tuple).replaceAll(" ", "\u00a0"));
  const more = own.length > 6 ? ` and ${whole(own.length - 6)} more` : "";
  const costs = `state ${costChange(stateCost - least[0])}, identification ${costChange(idCost - least[1])}`;
  const card = choice(
    rows,
    tuples,
    line(
      element("strong", {}, `Way ${index + 1}`),
      shareBar(frequency),
      point === 0 && tag("★ reference"),
      button("accept", `way ${index + 1}`, tuples, "push"),
    ),
    element("p", { className: "costs", title: `Totals: ${cost(stateCost)} and ${cost(idCost)}` }, costs),
    hint(`${own.length < tuples.length ? "as way 1, but " : ""}${names.join(" ")}${more}`),
  );
  const show = () => rows.every((row) => store.chosen.has(row)) || choosePoint(point);
  card.onclick = show;
  card.onkeydown = ({ key, target }) => void (key === "Enter" && target === card && show());
  return card;
}

function tupleCard({ row, tuple, stateCost, idCost, frequency, allowed, settled }) {
  const name = tupleName(tuple);
  const members = detectionsOf(tuple).map(identify);
  const kinds = members.map(({ className, length }) => [className, length].filter(Boolean).join(", ") || "?");
  const known = kinds.some((kind) => kind !== "?") ? kinds.join(" + ") : "";
  const about = members.length === 1 ? ["alone", known].filter(Boolean).join(": ") : known;
  const actions = allowed && !settled
    ? [button("accept", name, [tuple]), button("reject", name, [tuple])]
    : [tag(settled ? "settled" : "ruled out")];
  const card = choice(
    [row],
    [tuple],
    line(element("strong", {}, name), allowed && shareBar(frequency), element("span", { className: "push line" }, ...actions)),
    element("p", { className: "costs" }, `state ${cost(stateCost)}, identification ${cost(idCost)}`),
    hint(about),
  );
  card.classList.toggle("closed", !allowed);
  return card;
}

// The first few cards, and a button that brings the rest.
function list(items, first, card) {
  const cards = items.slice(0, first).map(card);
  if (items.length <= first) return cards;
  const more = element("button", {}, `Show ${whole(items.length - first)} more`);
  more.onclick = () => {
    const rest = items.slice(first).map((item, index) => card(item, first + index));
    more.replaceWith(...rest);
    markChosen();
    rest[0].focus();
  };
  return [...cards, more];
}

function heading(...title) {
  const close = element("button", { className: "push", ariaLabel: "Clear the selection" }, "✕");
  close.onclick = () => select(() => null);
  return line(...title, close);
}

function groupView({ group, alternatives, candidates, members }) {
  const least = ["stateCost", "idCost"].map((key) =>
    alternatives.reduce((low, alternative) => Math.min(low, alternative[key]), Infinity),
  );
  const common = new Set(alternatives[0].rows);
  return [
    heading(element("h2", {}, `Group ${group + 1}: ${countOf(members.length, "detection")}`)),
    element("h3", {}, `${countOf(alternatives.length, "way")} to associate them`),
    hint("Costs are above the group's lowest. Click a way to show it."),
    ...list(alternatives, FIRST_ALTERNATIVES, (way, index) => alternativeCard(way, index, least, common)),
    element("h3", {}, `${countOf(candidates.length, "tuple")} in dispute`),
    ...list(candidates, FIRST_TUPLES, tupleCard),
  ];
}

function detectionView({ detection, candidates, count }) {
  const [sensor, index] = detection;
  const { className, length } = identify(detection);
  const group = store.state.groups.findIndex(({ detections }) => detections.some((d) => `${d}` === `${detection}`));
  const shown = count > candidates.length ? `, the best ${candidates.length} shown` : "";
  return [
    heading(sensorSymbol(sensor), element("h2", {}, `Detection ${index} of ${store.scene.sensors[sensor].name}`)),
    hint([className, length].filter(Boolean).join(", ")),
    group >= 0 && element("button", { onclick: () => goTo(() => ({ group })) }, `Open its group, ${group + 1}`),
    element("h3", {}, countOf(count, "candidate tuple") + shown),
    ...list(candidates, FIRST_TUPLES, tupleCard),
  ];
}

function emptyView() {
  const step = (text) => element("li", {}, text);
  if (!store.state.groups.length) {
    return [
      element("h2", {}, "Nothing is in dispute"),
      element("p", {}, "One association is left on the frontier. Export it, or click a detection to weigh its other tuples."),
    ];
  }
  const which = store.nextGroup ? "next" : "most doubtful";
  const key = element("kbd", { ariaHidden: "true" }, "N");
  return [
    element("h2", {}, "Nothing selected"),
    element(
      "ol",
      { className: "steps" },
      step("Drag along the frontier to trade position against identification."),
      step("Open a confusion group, or click a detection, and accept or reject its tuples."),
      step("Add what you know under Rules."),
      step("Export the association that you believe."),
    ),
    hint("A tuple lists one detection for each sensor, in the legend's order, with -1 for none."),
    element("button", { onclick: () => stepGroup(1) }, `Open the ${which} group `, key),
  ];
}

function markChosen() {
  for (const card of panel.querySelectorAll(".choice")) {
    card.classList.toggle("chosen", rowsOf.get(card).every((row) => store.chosen.has(row)));
  }
}

export function moveFocus(step) {
  const stops = [...panel.querySelectorAll(".choice, :scope > button")];
  const from = stops.findIndex((stop) => stop.contains(document.activeElement));
  stops[Math.max(0, Math.min(stops.length - 1, from + step))]?.focus();
}

export function actOnFocus(action) {
  const target = document.activeElement.closest(".choice")?.querySelector(`button.${action}`);
  if (target) target.click();
  else tell(`First choose an open tuple to ${action}: N opens a group, and ↓ moves through it.`);
}

watch(["selection"], () => {
  const { selection } = store;
  const hadFocus = panel.contains(document.activeElement);
  const view = !selection ? emptyView : selection.alternatives ? groupView : detectionView;
  panel.replaceChildren(...view(selection).filter(Boolean));
  panel.scrollTop = 0;
  if (hadFocus) panel.focus();
});
watch(["selection", "chosen"], markChosen);
