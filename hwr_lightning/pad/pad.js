// Whatever comes from the model or the user goes into the page as text, never as markup.
import { readLine, sameInk, standing } from "./line.js";

const $ = (id) => document.getElementById(id);
const WIDTH = 1000; // of the pad, in the units of the ink, whatever its size on the screen
const AREA = [80, 80, 840, 840]; // the writing box: x, y, width, height
const CONTEXT_LENGTH = 64; // characters sent from before the caret
const LEAST_SHOWN = 0.0005; // any less would show as 0.0%
const LEAST_TOTAL = 0.5; // where all candidates together have less, the ink looks like no character
const LEAST_SURE = 0.7; // a character of a line with less confidence is marked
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
let asked = 0; // the number of the latest question
let settled = 0; // answers up to this number are dropped: a newer one is shown, or their ink is gone
let askedContext = ""; // the context of the latest question
let characters = []; // of the line, as shown
let choices = []; // the characters whose labels the user chose
let opened = null; // the character whose alternatives are shown
let lastPick = null; // its ink can be saved or brought back until something else is written

async function api(route, body) {
  const options = body && { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(`api/${route}`, options).catch(() => {
    throw new Error("The server does not answer. Is it still running?");
  });
  const result = await response.json();
  if (!response.ok) throw new Error(result.error);
  return result;
}

function say(text, tone = "") {
  $("status").textContent = text;
  $("status").className = tone;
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

function drawBox() {
  const [x, y, width, height] = AREA;
  for (const [name, value] of Object.entries({ x, y, width, height })) $("box").querySelector("rect").setAttribute(name, value);
  $("box").querySelector("path").setAttribute("d", `M${x + width / 2},${y} v${height} M${x},${y + height / 2} h${width}`);
}

// The text before the caret, cut between characters and never inside a surrogate pair.
function context() {
  const before = $("text").value.slice(0, $("text").selectionStart);
  return [...before].slice(-CONTEXT_LENGTH).join("");
}

// The ink with its hints. A line is not written in the box.
const sample = () => ({ strokes: [...strokes], context: context(), area: $("line").checked ? null : AREA });

const standardNumber = (covered) => covered.map((n) => n + 1).join("+") || "?";

// With a check, each stroke shows its number in the standard order, and is red if it is at fault.
function draw(check) {
  const wrong = new Set(check ? [...check.out_of_order, ...check.reversed, ...check.joined, ...check.extra] : []);
  const tone = (points, index) => (wrong.has(index) ? "wrong" : opened?.strokes.includes(points) ? "open" : "");
  const lines = strokes.map((points, index) =>
    shape("polyline", { points: [points[0], ...points].map(([x, y]) => `${x},${y}`).join(" "), class: tone(points, index) }),
  );
  const numbers = (check?.covers ?? []).map((covered, index) =>
    shape("text", { x: strokes[index][0][0] - 14, y: strokes[index][0][1] - 8 }, standardNumber(covered)),
  );
  $("ink").replaceChildren(...lines, ...numbers);
  $("clear").disabled = !strokes.length;
  $("undo").disabled = $("save").disabled = !strokes.length && !lastPick;
}

function showCandidates(candidates) {
  const shown = candidates.filter(({ probability }, rank) => rank === 0 || probability >= LEAST_SHOWN);
  const items = shown.map(({ label, text = label, probability }) => {
    const button = element("button", "", { onclick: () => pick(text) });
    const note = probability === undefined ? "with your choices" : `${(100 * probability).toFixed(1)}%`;
    button.append(element("span", text), element("small", note));
    const item = element("li", "");
    item.append(button);
    return item;
  });
  $("candidates").replaceChildren(...items);
}

function showCharacters() {
  opened = opened && (characters.find((character) => sameInk(character, opened)) ?? null);
  const buttons = characters.map((character) => {
    const className = choices.includes(character) ? "chosen" : character.confidence < LEAST_SURE ? "unsure" : "";
    const onclick = () => open(character === opened ? null : character);
    return element("button", character.label, { className, onclick, disabled: !character.strokes.length, ariaExpanded: character === opened });
  });
  const alternatives = (opened?.alternatives ?? []).map(({ text, probability }) =>
    element("button", text, { title: `${(100 * probability).toFixed(1)}%`, onclick: () => choose(text) }),
  );
  $("characters").replaceChildren(...buttons);
  $("alternatives").replaceChildren(...alternatives);
}

function open(character) {
  opened = character;
  showCharacters();
  draw();
  ($("alternatives").firstChild ?? $("pad")).focus({ preventScroll: true });
}

// The choice shows at once, so that Enter cannot add the text as it was before.
function choose(label) {
  const choice = { ...opened, label };
  choices = [...choices.filter((other) => !other.strokes.some((stroke) => choice.strokes.includes(stroke))), choice];
  characters = characters.map((character) => (character === opened ? choice : character));
  showCandidates([{ text: characters.map((character) => character.label).join("") }]);
  open(null);
  update();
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

// While a line only grows, an answer for its earlier strokes is still worth showing, until a newer one comes.
async function updateLine(question, message) {
  const ask = (sent) => api("line", { strokes: sent, context: askedContext });
  const line = await readLine(ask, [...strokes], choices);
  if (question <= settled) return;
  settled = question;
  characters = line.characters;
  showCharacters();
  showCandidates(line.candidates);
  say(message || "Add a line, or change a character.");
}

async function updateCharacter(question, message) {
  const { candidates } = await api("recognize", sample());
  if (question !== asked) return;
  showCandidates(candidates);
  const total = candidates.reduce((sum, { probability }) => sum + probability, 0);
  if (!message && total < LEAST_TOTAL) say("This looks like no character.", "doubt");
  else say(message || "Pick a candidate to add it.");
  const label = $("label").value.trim() || candidates[0].label;
  if (model.stroke_order && model.labels.includes(label)) {
    const check = await api("check-order", { strokes, label });
    if (question === asked) showFeedback(check);
  }
}

// added: the stroke that has just been drawn, if that is all that changed.
async function update(message = "", added = null) {
  if (!added) settled = asked;
  const question = ++asked;
  const kept = standing(choices, strokes, added);
  if (kept.length < choices.length) settled = question - 1;
  choices = kept;
  askedContext = context();
  $("backspace").disabled = $("copy").disabled = !$("text").value;
  showFeedback(null);
  if (!strokes.length) {
    characters = [];
    showCharacters();
    showCandidates([]);
    return say(message || ($("line").checked ? "Write a line, from left to right." : "Draw a character in the box."));
  }
  try {
    await ($("line").checked ? updateLine : updateCharacter)(question, message);
  } catch (error) {
    if (question === asked) say(error.message, "error");
  }
}

// The text goes in at the caret, in place of any selection.
function pick(text) {
  const { value, selectionStart, selectionEnd } = $("text");
  lastPick = { sample: sample(), choices, value, selectionStart, selectionEnd };
  $("text").setRangeText(text, selectionStart, selectionEnd, "end");
  if ($("text").selectionEnd === $("text").value.length) $("text").scrollTop = $("text").scrollHeight;
  $("label").value = model.collecting ? text : "";
  strokes = [];
  pointer = null;
  $("pad").focus({ preventScroll: true }); // the button is about to go
  update(model.collecting ? `Added ${text}. Save keeps its ink.` : `Added ${text}`);
}

function forgetPick() {
  if (lastPick) $("label").value = "";
  lastPick = null;
}

// Takes back the last stroke or, just after a pick, the pick.
function undo() {
  if (lastPick) {
    strokes = [...lastPick.sample.strokes];
    choices = lastPick.choices;
    $("text").value = lastPick.value;
    $("text").setSelectionRange(lastPick.selectionStart, lastPick.selectionEnd);
    forgetPick();
  } else {
    strokes.pop();
  }
  pointer = null;
  update();
}

function clearInk() {
  strokes = [];
  pointer = null;
  lastPick = null;
  $("label").value = "";
  update();
}

function backspace() {
  const { selectionStart, selectionEnd } = $("text");
  const lastCharacter = selectionStart === selectionEnd ? ([...context()].at(-1) ?? "") : "";
  $("text").setRangeText("", selectionStart - lastCharacter.length, selectionEnd, "end");
  forgetPick();
  update();
}

async function copy() {
  const copied = await navigator.clipboard?.writeText($("text").value).then(() => true, () => false);
  if (copied) return say("Copied");
  const { selectionStart, selectionEnd } = $("text");
  $("text").select(); // without HTTPS, as from a phone, there is only the older way
  if (!document.execCommand("copy")) return say("Copy the selected text yourself.");
  $("text").setSelectionRange(selectionStart, selectionEnd);
  say("Copied");
}

// Fields keep their own keys, and a button keeps Enter.
function onKey(event) {
  if (event.target.matches("#text, #label") || event.ctrlKey || event.metaKey || event.altKey) return;
  const candidates = $("candidates").querySelectorAll("button");
  if (/^[1-9]$/.test(event.key)) candidates[event.key - 1]?.click();
  else if (event.key === "Enter" && !event.target.matches("button")) candidates[0]?.click();
  else if (event.key === "Backspace") (strokes.length ? undo : backspace)();
  else if (event.key === "Escape") clearInk();
  else return;
  event.preventDefault();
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
  forgetPick();
  $("pad").focus({ preventScroll: true });
  $("pad").setPointerCapture(pointer);
  strokes.push([]);
  addPoints(event);
};
$("pad").onpointermove = (event) => event.pointerId === pointer && addPoints(event);
$("pad").onpointerup = $("pad").onpointercancel = (event) => {
  if (event.pointerId !== pointer) return;
  pointer = null;
  update("", strokes.at(-1));
};
$("undo").onclick = undo;
$("clear").onclick = clearInk;
$("backspace").onclick = backspace;
$("copy").onclick = copy;
$("text").oninput = () => {
  forgetPick();
  update();
};
document.addEventListener("selectionchange", () => context() !== askedContext && update());
document.addEventListener("keydown", onKey);
$("label").oninput = () => model.stroke_order && update();
$("line").onchange = () => {
  document.querySelector("main").classList.toggle("line", $("line").checked);
  clearInk();
};
$("labelling").onsubmit = async (event) => {
  event.preventDefault();
  if (!model.collecting || $("save").disabled) return;
  const saving = lastPick;
  const sent = saving?.sample ?? sample();
  $("save").disabled = true;
  try {
    const { saved } = await api("samples", { ...sent, label: $("label").value });
    strokes = strokes.filter((stroke) => !sent.strokes.includes(stroke)); // keep what was drawn meanwhile
    if (lastPick === saving) lastPick = null;
    $("label").value = "";
    update(`Saved as ${saved}`);
  } catch (error) {
    say(error.message, "error");
    draw();
  }
};
new ResizeObserver(([{ contentRect }]) => {
  $("pad").setAttribute("viewBox", `0 0 ${WIDTH} ${Math.round((WIDTH * contentRect.height) / contentRect.width)}`);
}).observe($("pad"));

drawBox();
try {
  model = await api("model");
  $("model").textContent = `${model.kind}, ${model.labels.length.toLocaleString("en")} classes`;
  $("line-choice").hidden = !model.lines;
  $("labelling").hidden = !(model.collecting || model.stroke_order);
  $("save").hidden = !model.collecting;
  $("line").checked = model.lines;
  $("line").onchange();
} catch (error) {
  say(error.message, "error");
}
