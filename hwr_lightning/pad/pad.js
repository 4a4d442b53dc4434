// Whatever comes from the model or the user goes into the page as text, never as markup.
const $ = (id) => document.getElementById(id);
const WIDTH = 1000; // of the pad, in the units of the ink, whatever its size on the screen
const FAULTS = {
  out_of_order: "Out of order: stroke",
  reversed: "Drawn backwards: stroke",
  joined: "Joins several: stroke",
  extra: "Extra: stroke",
  split: "Drawn in pieces: stroke",
  missing: "Missing: stroke",
};

let model = {};
let strokes = [];
let pointer = null; // the one that is drawing; a second finger is ignored
let asked = 0; // an answer to any but the latest question is dropped

async function api(route, body) {
  const options = body && { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(`api/${route}`, options).catch(() => {
    throw new Error("The server does not answer. Is it still running?");
  });
  const result = await response.json();
  if (!response.ok) throw new Error(result.error);
  return result;
}

function say(text, isError = false) {
  $("status").textContent = text;
  $("status").className = isError ? "error" : "";
}

function element(tag, textContent, properties = {}) {
  return Object.assign(document.createElement(tag), { textContent }, properties);
}

function shape(tag, attributes, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return node;
}

const standardNumber = (covered) => covered.map((n) => n + 1).join("+") || "?";

// With a check, each stroke shows its number in the standard order, and is red if it is at fault.
function draw(check) {
  const wrong = new Set(check ? [...check.out_of_order, ...check.reversed, ...check.joined, ...check.extra] : []);
  const lines = strokes.map((points, index) =>
    shape("polyline", { points: [points[0], ...points].map(([x, y]) => `${x},${y}`).join(" "), class: wrong.has(index) ? "wrong" : "" }),
  );
  const numbers = (check?.covers ?? []).map((covered, index) =>
    shape("text", { x: strokes[index][0][0] - 14, y: strokes[index][0][1] - 8 }, standardNumber(covered)),
  );
  $("pad").replaceChildren(...lines, ...numbers);
  $("undo").disabled = $("clear").disabled = $("save").disabled = !strokes.length;
}

function showCandidates(candidates) {
  const items = candidates.map(({ label, text = label, probability }) => {
    const button = element("button", "", { onclick: () => choose(text) });
    button.append(element("span", text), element("small", `${(100 * probability).toFixed(1)}%`));
    const item = element("li", "");
    item.append(button);
    return item;
  });
  $("candidates").replaceChildren(...items);
}

function showFeedback(check) {
  const faults = Object.entries(FAULTS).filter(([name]) => check?.[name].length);
  const named = (fault, n) => (fault === "split" || fault === "missing" ? n + 1 : standardNumber(check.covers[n]));
  const items = faults.map(([fault, words]) =>
    element("li", `${words} ${check[fault].map((n) => named(fault, n)).join(", ")}`, { className: "wrong" }),
  );
  if (check) items.unshift(element("li", `${check.label}: ${check.correct ? "the stroke order is right" : "the numbers show the standard order"}`));
  $("feedback").replaceChildren(...items);
  draw(check);
}

async function update(message = "") {
  const question = ++asked;
  showFeedback(null);
  if (!strokes.length) {
    showCandidates([]);
    return say(message || ($("line").checked ? "Write a line, from left to right." : "Draw a character."));
  }
  try {
    const result = await api($("line").checked ? "line" : "recognize", { strokes });
    if (question !== asked) return;
    showCandidates(result.alternatives ?? result.candidates);
    say(message || "Click a candidate to copy it.");
    const label = $("label").value.trim() || result.candidates?.[0].label;
    if (model.stroke_order && !$("line").checked && model.labels.includes(label)) {
      const check = await api("check-order", { strokes, label });
      if (question === asked) showFeedback(check);
    }
  } catch (error) {
    if (question === asked) say(error.message, true);
  }
}

async function choose(text) {
  $("label").value = text;
  const copied = await navigator.clipboard?.writeText(text).then(() => true, () => false);
  update(copied ? `Copied ${text}` : `This browser does not let the page copy ${text}`);
}

function reset(message) {
  [strokes, pointer, $("label").value] = [[], null, ""];
  update(message);
}

function addPoints(event) {
  const toInk = $("pad").getScreenCTM().inverse();
  const stroke = strokes.at(-1);
  const events = event.getCoalescedEvents?.() ?? [];
  for (const { clientX, clientY, timeStamp } of events.length ? events : [event]) {
    const point = new DOMPoint(clientX, clientY).matrixTransform(toInk);
    const [x, y] = [Math.round(point.x), Math.round(point.y)];
    if (stroke.at(-1)?.[0] !== x || stroke.at(-1)[1] !== y) stroke.push([x, y, Math.round(timeStamp)]);
  }
  draw();
}

$("pad").onpointerdown = (event) => {
  if (pointer !== null || event.button !== 0) return;
  pointer = event.pointerId;
  asked++;
  $("pad").setPointerCapture(pointer);
  strokes.push([]);
  addPoints(event);
};
$("pad").onpointermove = (event) => event.pointerId === pointer && addPoints(event);
$("pad").onpointerup = $("pad").onpointercancel = (event) => {
  if (event.pointerId !== pointer) return;
  pointer = null;
  update();
};
$("undo").onclick = () => {
  strokes.pop();
  pointer = null;
  update();
};
$("clear").onclick = () => reset();
$("label").oninput = () => model.stroke_order && update();
$("line").onchange = () => {
  document.querySelector("main").classList.toggle("line", $("line").checked);
  reset();
};
$("labelling").onsubmit = async (event) => {
  event.preventDefault();
  if (!model.collecting || $("save").disabled) return;
  const sent = [...strokes];
  $("save").disabled = true;
  try {
    const { saved } = await api("samples", { strokes: sent, label: $("label").value });
    strokes = strokes.filter((stroke) => !sent.includes(stroke)); // keep what was drawn meanwhile
    $("label").value = "";
    update(`Saved as ${saved}`);
  } catch (error) {
    say(error.message, true);
    draw();
  }
};
new ResizeObserver(([{ contentRect }]) => {
  $("pad").setAttribute("viewBox", `0 0 ${WIDTH} ${Math.round((WIDTH * contentRect.height) / contentRect.width)}`);
}).observe($("pad"));

try {
  model = await api("model");
  $("model").textContent = `${model.kind}, ${model.labels.length.toLocaleString("en")} classes`;
  $("line-choice").hidden = !model.lines;
  $("labelling").hidden = !(model.collecting || model.stroke_order);
  $("save").hidden = !model.collecting;
  $("line").checked = model.lines;
  $("line").onchange();
} catch (error) {
  say(error.message, true);
}
