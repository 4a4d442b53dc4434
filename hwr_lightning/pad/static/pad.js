// The pad's state, and what each action of the user does to it. served.js and exported.js each give it a model.
import { enableCandidates, showCandidates, showCharacters, showCompletions } from "./answers.js";
import { $ } from "./elements.js";
import { cancelErrand, hasFailures, isBusy, isPicking, startErrand, takeFailures } from "./errands.js";
import { fading, penDown, penUp } from "./fading.js";
import { suggestLabel, typedLabel } from "./label.js";
import { overruling, sameInk, standing } from "./line.js";
import { grade, isQuiz, marks, onTargetChange } from "./quiz.js";
import { model, modelLoaded, read, sampleOf, useModel } from "./reader.js";
import { say, setWaiting } from "./status.js";
import { abandonStroke, drawInk, listen } from "./surface.js";
import { caret, context, copyText, deleteBackwards, hasUncopiedText, insertText } from "./text.js";

const ADVICE = {
  character: ["Draw a character in the box.", "Pick a candidate to add it."],
  line: ["Write a line, from left to right.", "Add a line, or change a character."],
  overlaid: ["Write one character after another, all in the box.", "Add the text, or change a character."],
};
const main = document.querySelector("main");

// choices: the characters of a line whose labels the user chose. See reader.js.
let ink = { strokes: [], choices: [], mode: main.classList.contains("line") ? "line" : "character" };
const steps = []; // what Undo takes back. Each has the `ink` from before it, and may have `restoreText` or be an errand.
let asked = { number: 0 }; // the latest question
let shown = { number: 0, ink: null, characters: [] }; // the answer on show
let opened = null; // the character whose alternatives are shown
let isErasingStrokes = false; // whether the latest press of Backspace began with ink on the pad

const emptied = () => ({ ...ink, strokes: [], choices: [] });
const lastPick = () => (steps.at(-1)?.isPick ? steps.at(-1) : null);
const plainMode = () => (model.recognize ? "character" : "line");
const focusPad = () => $("pad").focus({ preventScroll: true });

function draw() {
  const { tones, captions } = marks(ink);
  const faded = ink.mode === "overlaid" ? fading(shown.characters) : () => "";
  for (const mode of ["line", "overlaid"]) $(mode).checked = main.classList.toggle(mode, ink.mode === mode);
  drawInk(ink.strokes, (points, index) => (opened?.strokes.includes(points) ? "open" : (tones[index] ?? faded(points))), captions);
  showControls();
}

function showControls() {
  $("clear").disabled = !ink.strokes.length;
  $("undo").disabled = !steps.length;
  $("save").disabled = !ink.strokes.length && !lastPick();
  $("backspace").disabled = $("copy").disabled = !$("text").value || isPicking();
  enableCandidates(shown.ink === ink);
  suggestLabel((model?.save && lastPick()?.text) || "");
  setWaiting(Boolean(model) && (asked.isOpen || isBusy()));
}

function showAnswer(answer) {
  shown = answer;
  showCandidates(answer.candidates, (text) => pick(async () => text));
  showCompletions(answer.completions ?? [], (text) => pick(async () => text));
  showLine();
  draw();
}

function showLine() {
  opened = opened && (shown.characters.find((character) => sameInk(character, opened)) ?? null);
  showCharacters(shown.characters, { choices: ink.choices, opened, onOpen: open, onChoose: choose });
}

function advice(answer) {
  if (isQuiz(ink)) return ["Each stroke is checked as you lift the pen."];
  if (answer.isScribble && !answer.completions?.length) return ["This looks like no character.", "doubt"];
  if (answer.isScribble) return ["This looks like no character yet.", "doubt"];
  const [toBegin, toGoOn] = ADVICE[ink.mode];
  return [ink.strokes.length ? toGoOn : toBegin];
}

// While the ink only grows, an answer for its earlier strokes is still worth showing, though not picking.
function hasGrownFrom({ strokes, choices }) {
  const hasSameChoices = choices.length === ink.choices.length && choices.every((choice) => ink.choices.includes(choice));
  return hasSameChoices && strokes.every((stroke, index) => stroke === ink.strokes[index]);
}

// Asks about the present ink and shows the answer. message: a text and a tone, to show in place of the usual advice.
async function update(...message) {
  const question = (asked = { number: asked.number + 1, ink, context: context(), isOpen: ink.strokes.length > 0 });
  const isPresent = () => question === asked && question.ink === ink;
  draw();
  if (message.length) say(...message);
  const hasGrown = () => hasGrownFrom(question.ink);
  const check = (answer) => grade(question, answer, hasGrown).then(draw);
  const quizzing = isQuiz(ink) && check(null); // it need not wait for the candidates
  try {
    const answer = question.isOpen ? await read(ink, question.context) : { candidates: [], characters: [] };
    question.isOpen = false;
    if (question.number > shown.number && hasGrown()) showAnswer({ ...question, ...answer });
    if (!isPresent() || !model) return;
    if (!message.length) say(...advice(answer));
    if (!quizzing) check(answer);
  } catch (error) {
    question.isOpen = false;
    if (isPresent() && message[1] !== "error") say(error.message, "error");
    showControls();
  }
}

function open(character) {
  opened = character;
  showLine();
  draw();
  ($("alternatives").firstChild ?? $("pad")).focus({ preventScroll: true });
}

function choose(label) {
  const choice = { ...opened, label };
  const characters = shown.characters.map((character) => (character === opened ? choice : character));
  ink = { ...ink, choices: standing(overruling([choice], ink.choices), ink.strokes) };
  showAnswer({ ...shown, characters, candidates: [{ text: characters.map((character) => character.label).join("") }] });
  open(null);
  update();
}

// Replaces the ink, as a step that Undo can take back.
function change(next, step = {}) {
  steps.push(Object.assign(step, { ink }));
  ink = next;
  abandonStroke();
  update();
}

function undo(...message) {
  const step = steps.pop();
  if (step.run) cancelErrand(step);
  step.restoreText?.();
  ink = { ...step.ink, choices: standing(overruling(ink.choices, step.ink.choices), step.ink.strokes) };
  abandonStroke();
  update(...(step.isSaved ? ["The saved sample stays in the file."] : message));
}

// If it fails before the user has done anything else, its ink comes back to the pad.
function sendOff(errand) {
  errand.onDone = update;
  errand.onFailed = (error) => {
    if (steps.at(-1) === errand) undo(error.message, "error");
    else if (errand.isCancelled && !errand.isPick) say(error.message, "error");
    showControls();
  };
  startErrand(errand);
  change(emptied(), errand);
}

// textOf: gives the text to add for an ink and its context.
function pick(textOf) {
  if (!ink.strokes.length) return;
  const place = caret();
  const errand = { name: "a pick", isPick: true };
  errand.run = async () => {
    errand.context = context(place);
    const text = await textOf(errand.ink, errand.context);
    if (errand.isCancelled) return "";
    errand.text = text;
    errand.restoreText = insertText(text, place);
    if (!model.save) return `Added ${text}`;
    return typedLabel() ? `Added ${text}. Save keeps its ink under your label.` : `Added ${text}. Save keeps its ink.`;
  };
  focusPad(); // the button is about to go
  sendOff(errand);
}

// A key may come before the answer for the present ink, and then waits for it.
function pickNumber(number) {
  if (shown.ink === ink && number > shown.candidates.length) return;
  pick(async (...question) => {
    const { candidates } = await read(...question);
    if (number > candidates.length) throw new Error(`There is no candidate ${number}.`);
    return candidates[number - 1].text;
  });
}

// Saves the ink on the pad or, just after a pick, the ink that was picked.
function save(event) {
  event.preventDefault();
  if (!model.save || $("save").disabled) return;
  const [picked, typed, place] = [lastPick(), typedLabel(), caret()];
  if (!typed && !picked) return say("Type what you meant, or pick a candidate, and then save.", "error");
  const errand = { name: `saving ${typed || picked.text || "a pick"}` };
  errand.run = async () => {
    const label = typed || picked.text;
    if (!label) throw new Error("The ink was not read, so it has no label.");
    errand.context ??= picked?.context ?? context(place);
    const { saved } = await model.save({ ...sampleOf((picked ?? errand).ink, errand.context), label });
    errand.isSaved = true;
    return `Saved as ${saved}`;
  };
  sendOff(errand);
}

function clearInk() {
  if (ink.strokes.length) change(emptied());
}

function eraseStroke() {
  const strokes = ink.strokes.slice(0, -1);
  if (ink.strokes.length) change({ ...ink, strokes, choices: standing(ink.choices, strokes) });
}

// A key that is held down stops where the ink ends, and does not go on into the text.
function onBackspace({ repeat }) {
  if (!repeat) isErasingStrokes = ink.strokes.length > 0;
  if (isErasingStrokes) eraseStroke();
  else $("backspace").click();
}

function onEscape({ repeat }) {
  if (opened) open(null);
  else if (!repeat) clearInk();
}

// Fields keep their own keys, and a button or link keeps Enter.
function onKey(event) {
  if (event.target.matches("#text, #label, #target") || event.ctrlKey || event.metaKey || event.altKey) return;
  if (/^[1-9]$/.test(event.key)) pickNumber(Number(event.key));
  else if (event.key === "Enter" && !event.target.matches("button, a")) pickNumber(1);
  else if (event.key === "Backspace") onBackspace(event);
  else if (event.key === "Escape") onEscape(event);
  else return;
  event.preventDefault();
}

function onLeaving(event) {
  if (ink.strokes.length || hasUncopiedText() || isBusy() || hasFailures()) event.preventDefault();
}

function connectSurface() {
  listen({
    onStart(stroke) {
      penDown();
      steps.push({ ink });
      ink = { ...ink, strokes: [...ink.strokes, stroke] };
    },
    onPoints() {
      ink = { ...ink }; // its last stroke has grown
      draw();
    },
    onEnd(stroke) {
      if (ink.mode === "overlaid") penUp(ink.strokes, draw);
      else ink = { ...ink, choices: standing(ink.choices, ink.strokes, stroke) };
      update();
    },
    onPalm: undo,
  });
}

function connectControls() {
  const buttons = {
    undo,
    clear: clearInk,
    backspace: () => change(ink, { restoreText: deleteBackwards() }),
    copy: copyText,
    retry() {
      takeFailures().forEach(startErrand);
      showControls();
    },
    dismiss: takeFailures,
  };
  for (const [id, action] of Object.entries(buttons)) {
    $(id).onclick = (event) => {
      if (event.detail) focusPad(); // after a click, Enter must pick, and not press the button again
      action();
    };
  }
  $("text").oninput = () => update();
  onTargetChange(update);
  for (const mode of ["line", "overlaid"]) $(mode).onchange = () => change({ ...emptied(), mode: $(mode).checked ? mode : plainMode() });
  $("labelling").onsubmit = save;
  document.addEventListener("selectionchange", () => context() !== asked.context && update());
  document.addEventListener("keydown", onKey);
  window.addEventListener("beforeunload", onLeaving);
}

function onLoaded() {
  $("model").textContent = `${model.kind}, ${model.labels.length.toLocaleString("en")} classes`;
  $("line-choice").hidden = !(model.recognize && model.readLine);
  $("overlaid-choice").hidden = !model.readsOverlaid;
  $("labelling").hidden = !model.save;
  update();
}

// `load` gives the model; see reader.js. Ink that is drawn or picked while it loads is kept.
export function start(load) {
  useModel(load, onLoaded);
  connectSurface();
  connectControls();
  update("Loading the model…");
  modelLoaded().catch((error) => say(error.message, "error"));
}
