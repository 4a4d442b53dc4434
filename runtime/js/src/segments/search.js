// Beam search for the best paths through a lattice, with the trigram and the user's words.
import { bestPlaces, logAddExp, sum } from "../numeric.js";

/** @typedef {import("../alphabet.js").History} History */
/** @typedef {import("./lattice.js").Span} Span */

/**
 * One segment, read as one class. The score lacks the language.
 * @typedef {{ segment: number, number: number, score: number }} Step
 */

/**
 * `steps` lead on from the path `before`.
 * @typedef {{ score: number, history: History, steps: Step[], before: Path | null }} Path
 */

/** A character's term is `weight` times its log-probability, plus its class's offset. */
export class Language {
  /**
   * @param {import("../trigram.js").Trigram} trigram
   * @param {import("../numeric.js").Numbers} alone
   * @param {number} weight
   * @param {(number: number) => number} offset
   */
  constructor(trigram, alone, weight, offset) {
    this.trigram = trigram;
    this.alone = alone;
    this.weight = weight;
    this.offset = offset;
  }

  /**
   * The function from c to its term after a and b. A line can begin anywhere, and the trigram knows only sentences'
   * starts.
   * @param {number} a
   * @param {number} b
   * @returns {(c: number) => number}
   */
  after(a, b) {
    const [logProbability, begins] = [this.trigram.after(a, b), b === this.alone.length];
    return (c) => {
      const log = begins ? logAddExp(logProbability(c), this.alone[c]) - Math.LN2 : logProbability(c);
      return this.weight * log + this.offset(c);
    };
  }
}

/** @param {Path} path */
export function allSteps(path) {
  const parts = [];
  for (let own = path; own.before; own = own.before) parts.push(own.steps);
  return parts.reverse().flat();
}

/**
 * @param {{ score: number }} a
 * @param {{ score: number }} b
 */
export const bestFirst = (a, b) => b.score - a.score;

/**
 * Up to `width`, best first.
 * @param {Span[]} spans
 * @param {Step[][]} candidates For each segment. Those that have any must hold a path.
 * @param {Language} language
 * @param {History} history
 * @param {number} width
 * @param {{ arcs: import("./words.js").WordArc[][], logProbability: number } | null} words
 */
export function bestPaths(spans, candidates, language, history, width, words) {
  const end = spans[spans.length - 1].stop;
  /** @type {Path[][]} */
  const arriving = Array.from({ length: end + 1 }, () => []);
  arriving[0].push({ score: 0, history, steps: [], before: null });
  for (let start = 0, segment = 0; start < end; start++) {
    const beam = beamOf(arriving[start].splice(0), width);
    const terms = beam.map((path) => language.after(...path.history));
    for (; spans[segment]?.first === start; segment++) {
      const steps = candidates[segment];
      const totals = new Float64Array(beam.length * steps.length).map((_, index) => {
        const [path, { score, number }] = [Math.floor(index / steps.length), steps[index % steps.length]];
        return beam[path].score + score + terms[path](number);
      });
      for (const index of bestPlaces(totals, width)) {
        const [before, step] = [beam[Math.floor(index / steps.length)], steps[index % steps.length]];
        arriving[spans[segment].stop].push(followed(before, [step], totals[index]));
      }
    }
    if (!words || !beam.length) continue;
    for (const { stop, steps } of words.arcs[start]) {
      const own = sum(steps.map(({ score, number }) => score + language.offset(number)));
      arriving[stop].push(followed(beam[0], steps, beam[0].score + own + language.weight * words.logProbability));
    }
  }
  return arriving[end].sort(bestFirst).slice(0, width);
}

/**
 * @param {Path} before
 * @param {Step[]} steps
 * @param {number} score
 * @returns {Path}
 */
function followed(before, steps, score) {
  const beforeLast = steps.at(-2)?.number ?? before.history[1];
  return { score, history: [beforeLast, steps[steps.length - 1].number], steps, before };
}

/**
 * Paths that end with the same two classes have the same future, so only the best of them goes on.
 * @param {Path[]} paths
 * @param {number} width
 */
function beamOf(paths, width) {
  /** @type {Path[]} */
  const beam = [];
  for (const path of paths.sort(bestFirst)) {
    if (!beam.some(({ history: [a, b] }) => a === path.history[0] && b === path.history[1])) beam.push(path);
    if (beam.length === width) break;
  }
  return beam;
}

/**
 * For each character and each of its segment's candidates: how the path's score changes if it takes that one.
 * @param {Step[][]} candidates
 * @param {Language} language
 * @param {History} history
 * @param {Step[]} steps
 */
export function substitutions(candidates, language, history, steps) {
  const text = [...history, ...steps.map(({ number }) => number)];
  return steps.map((own, position) => {
    /** @param {Step} step */
    const total = ({ number, score }) => {
      const around = text.slice(position, position + 5).with(2, number);
      return score + sum(around.slice(2).map((c, n) => language.after(around[n], around[n + 1])(c)));
    };
    const present = total(own);
    return candidates[own.segment].map((step) => total(step) - present);
  });
}

/**
 * For each segment: the score of the paths that take it, less that of all paths, by forward-backward.
 * @param {Span[]} spans
 * @param {number[]} scores
 * @param {(a: number, b: number) => number} add How two paths' scores make one.
 */
function throughEach(spans, scores, add) {
  const end = spans[spans.length - 1].stop;
  const [forward, backward] = [0, end].map((from) => new Float64Array(end + 1).fill(-Infinity).with(from, 0));
  for (const [n, { first, stop }] of spans.entries()) forward[stop] = add(forward[stop], forward[first] + scores[n]);
  for (let n = spans.length - 1; n >= 0; n--) {
    const { first, stop } = spans[n];
    backward[first] = add(backward[first], backward[stop] + scores[n]);
  }
  return spans.map(({ first, stop }, n) => forward[first] + scores[n] + backward[stop] - forward[end]);
}

/**
 * The probability that a path takes each, from one log-score for each.
 * @param {Span[]} spans
 * @param {number[]} scores
 */
export function segmentPosteriors(spans, scores) {
  return throughEach(spans, scores, logAddExp).map(Math.exp);
}

/**
 * Whether the best path through each is within the margin of the best of all.
 * @param {Span[]} spans
 * @param {number[]} scores
 * @param {number} margin
 */
export function hopefulSegments(spans, scores, margin) {
  return throughEach(spans, scores, Math.max).map((behind) => behind > -margin);
}
