// Starts the page, and holds the header, the tabs, the history and the keys.

import { choosePoint, decide, exportChosen, open, save, select, stepPoint, tell } from "./actions.js";
import { byId, countOf, element, hint, whole } from "./dom.js";
import "./frontier.js";
import { stepGroup } from "./groups.js";
import { actOnFocus, moveFocus } from "./inspector.js";
import { fit, zoom } from "./map.js";
import { stopDrawing } from "./rules.js";
import { recall, remember, store, watch } from "./store.js";

const tabs = [...document.querySelectorAll("[role=tab]")];
const undo = () => store.state.history.length && decide({ action: "undo" });
const stride = ({ shiftKey }) => (shiftKey ? Math.ceil(store.state.points.length / 25) : 1);

function showTab(id) {
  for (const tab of tabs) {
    tab.ariaSelected = String(tab.id === id);
    byId(tab.getAttribute("aria-controls")).hidden = tab.id !== id;
  }
  remember("tab", id);
}

function cancel() {
  if (store.sketch.drawing) {
    stopDrawing();
    byId("draw").focus();
  } else if (byId("message").matches(".error")) {
    tell("");
  } else {
    byId("map").blur();
    select(() => null);
  }
}

const KEYS = {
  arrowleft: (event) => stepPoint(-stride(event)),
  arrowright: (event) => stepPoint(stride(event)),
  home: () => choosePoint(0),
  end: () => choosePoint(Infinity),
  l: () => choosePoint(store.state.likeliest),
  n: () => stepGroup(1),
  p: () => stepGroup(-1),
  arrowdown: () => moveFocus(1),
  arrowup: () => moveFocus(-1),
  a: () => actOnFocus("accept"),
  r: () => actOnFocus("reject"),
  u: undo,
  s: save,
  e: exportChosen,
  "+": () => zoom(1.6),
  "=": () => zoom(1.6),
  "-": () => zoom(1 / 1.6),
  f: fit,
  m: () => byId("map").focus(),
  "?": () => byId("help").showModal(),
  escape: cancel,
};
const CONTROL_KEYS = { z: undo, s: save };

document.onkeydown = (event) => {
  const key = event.key.toLowerCase();
  const control = event.ctrlKey || event.metaKey;
  const action = (control ? CONTROL_KEYS : KEYS)[key];
  const typing = event.target.matches("input, select") && key !== "escape" && !(control && key === "s");
  const taken = event.defaultPrevented || event.altKey || (control && event.shiftKey) || byId("help").open;
  if (!action || !store.state || typing || taken) return;
  event.preventDefault();
  action(event);
};

byId("undo").onclick = undo;
byId("save").onclick = save;
byId("export").onclick = exportChosen;
byId("help-open").onclick = KEYS["?"];
byId("message").onclick = () => getSelection().isCollapsed && tell("");
for (const tab of tabs) tab.onclick = () => showTab(tab.id);

watch(["state"], () => {
  const { history, unsaved, candidates } = store.state;
  const sizes = store.scene.sensors.map(({ places }) => whole(places.length)).join(" + ");
  const settled = countOf(candidates.filter((candidate) => candidate.settled).length, "object");
  const entry = ({ description, outcome }) => element("li", {}, description, hint(outcome));
  byId("summary").textContent = `${sizes} detections · ${settled} settled`;
  byId("save-state").textContent = unsaved ? "Unsaved decisions" : "";
  byId("save").title = `Write ${store.scene.file}`;
  byId("undo").disabled = !history.length;
  byId("history").replaceChildren(...history.map(entry).reverse());
});

showTab(recall("tab") ?? "groups-tab");
open();
