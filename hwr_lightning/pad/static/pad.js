// The pad's state, and what each action of the user does to it. served.js and exported.js each give it a model.
import { showCandidates, showCharacters, showFaults, standardNumber } from "./answers.js";
import { $, say } from "./elements.js";
import { readLine, sameInk, standing } from "./line.js";
import { AREA, abandonStroke, drawInk, listen } from "./surface.js";
import { context, copyText, deleteBackwards, insertText } from "./text.js";

const LEAST_TOTAL = 0.5; // where all candidates together have less, the ink looks like no character

let model = null; // until it has loaded; see `start`
let strokes = [];
let asked = 0; // the number of the latest question
let settled = 0; // answers up to this number are dropped: a newer one is shown, or their ink is gone
let askedContext = ""; // the context of the latest question
let characters = []; // of the line, as shown
let choices = []; // the characters whose labels the user chose
let opened = null; // the character whose alternatives are shown
let lastPick = null; // its ink can be saved or brought back until something else is written

// The ink with its hints. A line is not written in the box.
const sample = () => ({ strokes: [...strokes], context: context(), area: $("line").checked ? null : AREA });

// With a check, each stroke shows its number in the standard order, and is red if it is at fault.
function draw(check) {
  const wrong = new Set(check ? [...check.out_of_order, ...check.reversed, ...check.joined, ...check.extra] : []);
  const tone = (points, index) => (wrong.has(index) ? "wrong" : opened?.strokes.includes(points) ? "open" : "");
  drawInk(strokes, tone, (check?.covers ?? []).map(standardNumber));
  $("clear").disabled = !strokes.length;
  $("undo").disabled = $("save").disabled = !strokes.length && !lastPick;
}

function showCheck(check) {
  showFaults(check);
  draw(check);
}

function showLine() {
  opened = opened && (characters.find((character) => sameInk(character, opened)) ?? null);
  showCharacters(characters, { choices, opened, onOpen: open, onChoose: choose });
}

function open(character) {
  opened = character;
  showLine();
  draw();
  ($("alternatives").firstChild ?? $("pad")).focus({ preventScroll: true });
}

// The choice shows at once, so that Enter cannot add the text as it was before.
function choose(label) {
  const choice = { ...opened, label };
  choices = [...choices.filter((other) => !other.strokes.some((stroke) => choice.strokes.includes(stroke))), choice];
  characters = characters.map((character) => (character === opened ? choice : character));
  showCandidates([{ text: characters.map((character) => character.label).join("") }], pick);
  open(null);
  update();
}

// While a line only grows, an answer for its earlier strokes is still worth showing, until a newer one comes.
async function updateLine(question, message) {
  const ask = (sent) => model.readLine({ strokes: sent, context: askedContext });
  const line = await readLine(ask, [...strokes], choices);
  if (question <= settled) return;
  settled = question;
  characters = line.characters;
  showLine();
  showCandidates(line.candidates, pick);
  say(message || "Add a line, or change a character.");
}

async function updateCharacter(question, message) {
  const candidates = await model.recognize(sample());
  if (question !== asked) return;
  showCandidates(candidates, pick);
  const total = candidates.reduce((sum, { probability }) => sum + probability, 0);
  if (!message && total < LEAST_TOTAL) say("This looks like no character.", "doubt");
  else say(message || "Pick a candidate to add it.");
  const label = $("label").value.trim() || candidates[0].label;
  if (model.checkOrder && model.labels.includes(label)) {
    const check = await model.checkOrder({ strokes, label });
    if (question === asked) showCheck(check);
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
  showCheck(null);
  if (!model) return;
  if (!strokes.length) {
    characters = [];
    showLine();
    showCandidates([], pick);
    return say(message || ($("line").checked ? "Write a line, from left to right." : "Draw a character in the box."));
  }
  try {
    await ($("line").checked ? updateLine : updateCharacter)(question, message);
  } catch (error) {
    if (question === asked) say(error.message, "error");
  }
}

function pick(text) {
  const picked = sample();
  lastPick = { sample: picked, choices, restoreText: insertText(text) };
  $("label").value = model.save ? text : "";
  strokes = [];
  abandonStroke();
  $("pad").focus({ preventScroll: true }); // the button is about to go
  update(model.save ? `Added ${text}. Save keeps its ink.` : `Added ${text}`);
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
    lastPick.restoreText();
    forgetPick();
  } else {
    strokes.pop();
  }
  abandonStroke();
  update();
}

function clearInk() {
  strokes = [];
  abandonStroke();
  lastPick = null;
  $("label").value = "";
  update();
}

function onTextEdited() {
  forgetPick();
  update();
}

function backspace() {
  deleteBackwards();
  onTextEdited();
}

function onModeChanged() {
  document.querySelector("main").classList.toggle("line", $("line").checked);
  clearInk();
}

async function save(event) {
  event.preventDefault();
  if (!model.save || $("save").disabled) return;
  const saving = lastPick;
  const sent = saving?.sample ?? sample();
  $("save").disabled = true;
  try {
    const { saved } = await model.save({ ...sent, label: $("label").value });
    strokes = strokes.filter((stroke) => !sent.strokes.includes(stroke)); // keep what was drawn meanwhile
    if (lastPick === saving) lastPick = null;
    $("label").value = "";
    update(`Saved as ${saved}`);
  } catch (error) {
    say(error.message, "error");
    draw();
  }
}

// Fields keep their own keys, and a button or link keeps Enter.
function onKey(event) {
  if (event.target.matches("#text, #label") || event.ctrlKey || event.metaKey || event.altKey) return;
  const candidates = $("candidates").querySelectorAll("button");
  if (/^[1-9]$/.test(event.key)) candidates[event.key - 1]?.click();
  else if (event.key === "Enter" && !event.target.matches("button, a")) candidates[0]?.click();
  else if (event.key === "Backspace") (strokes.length ? undo : backspace)();
  else if (event.key === "Escape") clearInk();
  else return;
  event.preventDefault();
}

function connectControls() {
  listen({
    onStart(stroke) {
      asked++;
      forgetPick();
      strokes.push(stroke);
    },
    onPoints: () => draw(),
    onEnd: (stroke) => update("", stroke),
  });
  $("undo").onclick = undo;
  $("clear").onclick = clearInk;
  $("backspace").onclick = backspace;
  $("copy").onclick = copyText;
  $("text").oninput = onTextEdited;
  $("label").oninput = () => model.checkOrder && update();
  $("line").onchange = onModeChanged;
  $("labelling").onsubmit = save;
  document.addEventListener("selectionchange", () => context() !== askedContext && update());
  document.addEventListener("keydown", onKey);
}

// `load` gives the model: its `kind` and `labels`, and whichever it has of `recognize`, `readLine`, `checkOrder` and `save`.
// Ink that is drawn while it loads is kept.
export async function start(load) {
  connectControls();
  update();
  say("Loading the model…");
  try {
    model = await load();
  } catch (error) {
    return say(`The model did not load. ${error.message}`, "error");
  }
  $("model").textContent = `${model.kind}, ${model.labels.length.toLocaleString("en")} classes`;
  $("line-choice").hidden = !(model.recognize && model.readLine);
  $("labelling").hidden = !(model.save || model.checkOrder);
  $("save").hidden = !model.save;
  $("line").checked = Boolean(model.readLine);
  document.querySelector("main").classList.toggle("line", $("line").checked);
  update();
}
