// Where along the line each character of a text lies.
import { bestPlaces, range, sum } from "./numeric.js";

/**
 * For each character of the text's likeliest alignment: the frame that is surest of it, and the mean of its frames.
 * @param {import("./beam-search.js").Frame[]} frames
 * @param {number[]} text
 */
export function emissions(frames, text) {
  return align(frames, text).map((times, place) => {
    const scores = times.map((time) => scoreOf(frames[time], text[place]));
    return { peak: times[bestPlaces(scores, 1)[0]], middle: sum(times) / times.length };
  });
}

/**
 * The frames of each character, by Viterbi. State 2n + 1 is character n, and the even ones are the blanks round them.
 * @param {import("./beam-search.js").Frame[]} frames
 * @param {number[]} text
 */
function align(frames, text) {
  const states = 2 * text.length + 1;
  const longestSteps = range(states).map((state) => {
    const canSkipBlank = state % 2 === 1 && text[state >> 1] !== text[(state >> 1) - 1];
    return Math.min(state, canSkipBlank ? 2 : 1);
  });
  const steps = frames.map(() => new Uint8Array(states));
  const best = new Float64Array(states).fill(-Infinity, 1);
  for (const [time, frame] of frames.entries()) {
    for (let state = states - 1; state >= 0; state--) {
      for (let step = 1; step <= longestSteps[state]; step++) {
        if (best[state - step] > best[state]) {
          best[state] = best[state - step];
          steps[time][state] = step;
        }
      }
      if (best[state] > -Infinity) best[state] += state % 2 ? scoreOf(frame, text[state >> 1]) : frame.blank;
    }
  }

  /** @type {number[][]} */
  const times = text.map(() => []);
  let state = best[states - 2] > best[states - 1] ? states - 2 : states - 1;
  for (let time = frames.length - 1; time >= 0; time--) {
    if (state % 2) times[state >> 1].unshift(time);
    state -= steps[time][state];
  }
  return times;
}

/**
 * @param {import("./beam-search.js").Frame} frame
 * @param {number} number
 */
function scoreOf({ classes, scores }, number) {
  const place = classes.indexOf(number);
  return place < 0 ? -Infinity : scores[place];
}
