// Asking the model. An ink is { strokes, choices, mode }. It is replaced, never changed, so it stands for its content.
// The mode is "character", "line", or "overlaid" for characters that are written on top of each other.
import { readLine } from "./line.js";
import { AREA } from "./surface.js";

const LEAST_SHOWN = 0.0005; // any less would show as 0.0%
const LEAST_AHEAD = 1e-6; // for a character that the ink may become
const LEAST_TOTAL = 0.5; // where all candidates together have less, the ink looks like no character

export let model = null; // until it has loaded
let load = null;
let loading = null;
const questions = new WeakMap(); // the latest about each ink

// The model has its `kind`, `labels` and `readsOverlaid`, and any of `recognize`, `readLine`, `checkOrder`, `complete` and `save`.
export function useModel(loadModel, onLoaded) {
  load = async () => {
    model = await loadModel();
    onLoaded();
  };
}

// After a failure, the next call tries again.
export function modelLoaded() {
  loading ??= load().catch((error) => {
    loading = null;
    throw new Error(`The model did not load. ${error.message}`);
  });
  return loading;
}

// The ink with its hints, as the model takes it. The box is a hint only for a single character.
export const sampleOf = ({ strokes, mode }, context) => ({ strokes, context, area: mode === "character" ? AREA : null });

const listed = (candidates) => candidates.filter(({ probability }, rank) => rank === 0 || probability >= LEAST_SHOWN);

async function ask(ink, context) {
  await modelLoaded();
  if (ink.mode !== "character") {
    const overlaid = ink.mode === "overlaid";
    const line = await readLine((strokes) => model.readLine({ strokes, context, overlaid }), ink);
    return { characters: line.characters, candidates: listed(line.candidates) };
  }
  const [found, ahead = []] = await Promise.all([model.recognize(sampleOf(ink, context)), model.complete?.({ strokes: ink.strokes })]);
  const total = found.reduce((sum, { probability }) => sum + probability, 0);
  const candidates = found.map(({ label, probability }) => ({ text: label, probability }));
  const completions = ahead.filter(({ probability }) => probability >= LEAST_AHEAD).map(({ label }) => label);
  return { characters: [], candidates: listed(candidates), completions, isScribble: total < LEAST_TOTAL };
}

// Gives { candidates, characters, completions, isScribble }. A question is asked once, unless it fails.
export function read(ink, context) {
  if (questions.get(ink)?.context !== context) {
    const answer = ask(ink, context);
    questions.set(ink, { context, answer });
    answer.catch(() => questions.delete(ink));
  }
  return questions.get(ink).answer;
}
