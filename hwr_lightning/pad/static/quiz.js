// Checking the strokes: after each one against the target that the user named, or else against a clear best candidate.
import { $, element } from "./elements.js";
import { model } from "./reader.js";
import { AREA, drawHint } from "./surface.js";
import { correction, faultsOf, praise } from "./verdict.js";

const LEAST_RIVAL = 0.005; // a candidate with this much probability may be the one that was meant
const MOST_RIVALS = 4;

let graded = null; // the latest check: { strokes, check }
let hint = null; // see `correction`. It outlasts Undo, so that it can be traced.
let shownNumber = 0; // of the question whose verdict is on show
let onChange = null;

const line = (text, className = "") => element("p", text, { className });
const show = (...nodes) => $("feedback").replaceChildren(...nodes);
const canCheck = (ink) => Boolean(model?.checkOrder) && ink.mode === "character";
const beginsWith = (ink, strokes) => strokes.every((stroke, index) => stroke === ink.strokes[index]);

// An input method may give a letter in its full width, or a kana with its voicing mark apart.
function target() {
  const typed = $("target").value.trim();
  return model.labels.includes(typed) ? typed : typed.normalize("NFKC");
}

export const isQuiz = (ink) => canCheck(ink) && target() !== "";

export function onTargetChange(listener) {
  onChange = () => {
    graded = hint = null;
    show();
    listener();
  };
  $("target").oninput = onChange;
  $("target").onkeydown = (event) => {
    if (event.key === "Enter" && !event.isComposing) $("pad").focus(); // which closes a phone's keyboard
  };
}

// Gives each checked stroke's CSS class and caption, and draws the hint. A quiz's marks stay as the ink grows or shrinks.
export function marks(ink) {
  document.querySelector("main").classList.toggle("quiz", isQuiz(ink));
  drawHint(isQuiz(ink) ? hint?.points : null);
  const kept = graded?.strokes.slice(0, ink.strokes.length) ?? [];
  const isCurrent = graded && beginsWith(ink, kept) && (isQuiz(ink) || graded.strokes.length === ink.strokes.length);
  if (!isCurrent) return { tones: [], captions: [] };
  const wrong = new Set(faultsOf(graded.check).flatMap(({ strokes }) => strokes));
  return {
    tones: kept.map((_, index) => (wrong.has(index) ? "wrong" : isQuiz(ink) ? "right" : "")),
    captions: kept.map((_, index) => `${index + 1}${wrong.has(index) ? "✗" : ""}`),
  };
}

// answer: the model's reading of the ink, which a quiz does without.
// hasGrown: tells whether the pad still begins with this ink. A fast writer then sees the marks follow the pen.
export async function grade({ ink, number }, answer, hasGrown) {
  if (!canCheck(ink)) return;
  const asked = target();
  const label = asked || clearBest(ink, answer);
  const isLatest = () => number > shownNumber && asked === target() && hasGrown();
  if (!(ink.strokes.length && model.labels.includes(label))) {
    [graded, shownNumber] = [null, number];
    if (hint?.index !== 0) hint = null;
    return show(...(asked ? beforeWriting(label) : whichWasMeant(ink, answer)));
  }
  try {
    const check = await model.checkOrder({ strokes: ink.strokes, label, partial: asked !== "", area: AREA });
    if (!isLatest()) return;
    [graded, shownNumber] = [{ strokes: ink.strokes, check }, number];
    hint = correction(check) ?? (hint?.index === ink.strokes.length ? hint : null);
    show(...(asked ? quizVerdict(check) : plainVerdict(check)));
  } catch (error) {
    if (isLatest()) show(line(`These strokes could not be checked. ${error.message}`, "wrong"));
  }
}

const rivals = ({ candidates }) => candidates.filter(({ probability }, rank) => rank === 0 || probability >= LEAST_RIVAL);

function clearBest(ink, answer) {
  return ink.strokes.length && !answer.isScribble && rivals(answer).length === 1 ? answer.candidates[0].text : "";
}

function beforeWriting(label) {
  if (model.labels.includes(label)) return [line(hint ? "Try again. Follow the blue stroke." : `Write ${label} in the box.`)];
  const why = [...label].length > 1 ? "Type just one character." : "This model does not know it. Try another.";
  return [line(`${label} cannot be checked. ${why}`, "wrong")];
}

function whichWasMeant(ink, answer) {
  if (!ink.strokes.length || answer.isScribble) return [line("Type a character here to practise it, stroke by stroke.")];
  const buttons = rivals(answer).slice(0, MOST_RIVALS).map(({ text }) => element("button", text, { onclick: () => practise(text) }));
  const choices = element("div", "", { className: "choices" });
  choices.append(...buttons);
  return [line("Which did you mean?"), choices];
}

function practise(label) {
  $("target").value = label;
  $("pad").focus({ preventScroll: true });
  onChange();
}

// The first says what to mend now. A phone has no room for the others.
function faultLines(check) {
  const [first, ...others] = faultsOf(check).map(({ text }) => text);
  const likeness = check.looks_like ? ` It looks like ${check.looks_like}.` : "";
  return [line(first + likeness, "wrong"), ...others.map((text) => line(text, "wrong further"))];
}

function quizVerdict(check) {
  if (check.correct) return [line(praise(check), "right"), ...(hint ? [line("Now follow the blue stroke.")] : [])];
  const back = check.order.length - (hint?.index ?? check.expected.length);
  const undo = back > 1 ? `Press Undo ${back} times` : "Press Undo";
  return [...faultLines(check), line(hint ? `${undo}, and follow the blue stroke.` : `${undo}.`)];
}

function plainVerdict(check) {
  return check.correct ? [line(praise(check), "right")] : [line(`If you meant ${check.label}:`), ...faultLines(check)];
}
