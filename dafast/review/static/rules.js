// The forms for thresholds, classes and places.

import { decide, tell } from "./actions.js";
import { byId, element, whole } from "./dom.js";
import { visibleWidth } from "./map.js";
import { recall, remember, store, update, watch } from "./store.js";

const [frequent, rare, classRule, area] = ["frequent", "rare", "class", "area"].map((name) => byId(`${name}-rule`));
const fields = area.elements;
const threshold = (form) => form.elements.percent.valueAsNumber / 100;
const optional = (field) => (field.value === "" ? null : Number(field.value));
const isConvoy = () => fields.kind.value === "convoy";
const sketch = (changes) => update({ sketch: { ...store.sketch, ...changes } });

function onSubmit(form, action) {
  form.onsubmit = (event) => {
    event.preventDefault();
    action();
  };
}

// How many tuples each threshold would take, before it is applied.
function showCounts() {
  const { candidates, unused } = store.state;
  const [high, low] = [threshold(frequent), threshold(rare)];
  const above = candidates.filter((c) => !c.settled && (c.frequency > high || c.frequency === 1));
  const below = candidates.filter((c) => c.frequency < low);
  frequent.querySelector("output").value = Number.isNaN(high) ? "" : whole(above.length);
  rare.querySelector("output").value = Number.isNaN(low) ? "" : whole(below.length + unused);
}

// The typed points, or null unless every word is a number and they pair up.
function typedPoints() {
  const numbers = fields.points.value.replaceAll("−", "-").split(/[\s,;()[\]]+/).filter(Boolean).map(Number);
  if (numbers.length % 2 || !numbers.every(Number.isFinite)) return null;
  return numbers.flatMap((x, index) => (index % 2 ? [] : [[x, numbers[index + 1]]]));
}

export function stopDrawing() {
  sketch({ drawing: false });
  tell("");
}

function startDrawing() {
  sketch({ drawing: true, points: [] });
  const what = isConvoy() ? "along the convoy's route" : "the region's corners";
  tell(`Click ${what}, or pan with the arrows and press Enter. Esc stops.`, { lasting: true });
  byId("map").focus();
}

function showKind() {
  fields.region.hidden = fields.region.disabled = isConvoy();
  fields.convoy.hidden = fields.convoy.disabled = !isConvoy();
  if (isConvoy()) fields.width.value ||= Number((visibleWidth() / 20).toPrecision(1));
  sketch({ width: isConvoy() ? Number(fields.width.value) : null });
}

function areaOrder(points) {
  if (isConvoy()) {
    return { action: "require_convoy", points, width: Number(fields.width.value), of: optional(fields.of) };
  }
  const classes = new FormData(area).getAll("class").map(Number);
  const lengths = { least: optional(fields.least), greatest: optional(fields.greatest) };
  return { action: "forbid_in_region", points, classes: classes.length ? classes : null, ...lengths };
}

onSubmit(frequent, () => decide({ action: "accept_frequent", threshold: threshold(frequent) }));
onSubmit(rare, () => decide({ action: "reject_rare", threshold: threshold(rare) }));
onSubmit(classRule, () => {
  const { first, second } = classRule.elements;
  decide({ action: "forbid_classes", first: Number(first.value), second: Number(second.value) });
});
onSubmit(area, async () => {
  const [points, least] = [typedPoints(), isConvoy() ? 2 : 3];
  if (!points || points.length < least) {
    return tell(`Draw or type at least ${least} points, each as x,y.`, { error: true });
  }
  if (await decide(areaOrder(points))) sketch({ drawing: false, points: [] });
});
frequent.oninput = rare.oninput = showCounts;
for (const radio of fields.kind) radio.onchange = showKind;
fields.width.oninput = () => sketch({ width: Number(fields.width.value) });
fields.points.oninput = () => sketch({ points: typedPoints() ?? store.sketch.points });
byId("draw").onclick = () => (store.sketch.drawing ? stopDrawing() : startDrawing());

let shownPoints = store.sketch.points;

watch(["state"], showCounts);
watch(["sketch"], () => {
  const { points, drawing } = store.sketch;
  if (points !== shownPoints && `${points}` !== `${typedPoints()}`) fields.points.value = points.join(" ");
  shownPoints = points;
  remember("sketch", points);
  Object.assign(byId("draw"), { ariaPressed: String(drawing), textContent: drawing ? "Stop drawing" : "Draw on the map" });
});
watch(["scene"], () => {
  const { classLabels: classes, sensors, mapped } = store.scene;
  for (const menu of [classRule.elements.first, classRule.elements.second, fields.of]) {
    menu.append(...classes.map((name, index) => new Option(name, index)));
  }
  classRule.elements.second.selectedIndex = classes.length - 1;
  const box = (name, value) => element("label", {}, element("input", { type: "checkbox", name: "class", value }), name);
  byId("region-classes").append(...classes.map(box));
  const has = {
    classes: classes.length > 0,
    lengths: sensors.some(({ lengths }) => lengths.some((length) => length !== null)),
    map: mapped,
  };
  for (const [need, met] of Object.entries(has)) {
    for (const node of document.querySelectorAll(`.needs-${need}`)) node.hidden = !met;
  }
  if (!mapped) byId("rules-missing").textContent = "This problem has costs but no detections, so no rule on classes or places applies.";
  sketch({ points: recall("sketch") ?? [] });
});
