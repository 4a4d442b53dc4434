// Every run of pieces that could be one character, with what the character model and the small networks make of it.
import { bounds, logAddExp, logSumExp, range, upperMedian } from "../numeric.js";
import * as features from "./features.js";
import { Network } from "./network.js";
import { extent, offsets } from "./trace.js";

/** @typedef {import("./frame.js").Frame} Frame */
/** @typedef {import("../numeric.js").Numbers} Numbers */

/**
 * For each ink, the character model's calibrated logits, without its prior.
 * @typedef {(inks: import("./trace.js").Trace[]) => Promise<Float32Array[]>} ScoreInk
 */

/**
 * A run of pieces. `cuts`: the log-odds of its two cuts, and the log-probability of none inside it.
 * @typedef {{ first: number, stop: number, cuts: number[] }} Span
 */

const LOWEST = -30; // the least log-probability of a class
const SURELY_NO_CUT = -5; // log-odds
const SURELY_NO_SEGMENT = -5.5; // the log-probability of its two cuts, and of none inside it
const [MOST_PIECES, MOST_CUTS_INSIDE] = [48, 12];
const WIDEST_CHARACTER = 2.5; // heights; a line no longer than that may be one character, whatever its cuts say
const TURNED_PIECES = 3; // at most
const DOUBT_IN_LEVEL = 3; // parts' worth of belief that a hand is read as well as usual

/** What is learnt for one kind of layout. */
export class Potentials {
  /**
   * @param {import("../tables.js").Tables} tables
   * @param {"line" | "overlaid"} kind
   */
  constructor(tables, kind) {
    this.cuts = new Network(tables, `${kind}_cuts`, features.CUT_FEATURES);
    this.segments = new Network(tables, `${kind}_segments`, features.SEGMENT_FEATURES + features.CLASS_FEATURES);
    /** Of the character model's log-probability. */
    this.shapeWeight = tables.array(`${kind}_shape_weight`, 1)[0];
    /** Of a true character. */
    this.usualEvidence = tables.array(`${kind}_usual_evidence`, 1)[0];
  }
}

export class Lattice {
  #potentials;
  #facts;
  #features;

  /**
   * @param {Frame} frame
   * @param {Potentials} potentials
   * @param {Numbers[]} facts
   * @param {ScoreInk} score
   */
  static async of(frame, potentials, facts, score) {
    const logOdds = features.cutFeatures(frame).map(potentials.cuts.given(new Float32Array()));
    const spans = likelySegments(frame, logOdds);
    return new Lattice(frame, potentials, facts, spans, await logitsOf(frame, spans, facts, score));
  }

  /**
   * @param {Frame} frame
   * @param {Potentials} potentials
   * @param {Numbers[]} facts
   * @param {Span[]} spans In order of where they start. There is always a path through them.
   * @param {Float32Array[]} logits They are overwritten.
   */
  constructor(frame, potentials, facts, spans, logits) {
    this.frame = frame;
    this.spans = spans;
    this.#potentials = potentials;
    this.#facts = facts;
    const totals = logits.map(logSumExp);
    /** For each segment, the character model's log-odds that it is a character at all, less a usual one's. */
    this.evidence = totals.map((total) => total - potentials.usualEvidence);
    /** For each segment, the character model's log-probabilities. */
    this.shapes = logits.map((row, segment) => normalised(row, totals[segment]));
    const level = this.#level();
    const evidence = this.shapes.map((row, segment) => [this.evidence[segment] - level, level, 3 * bounds(row)[1]]);
    this.#features = features.segmentFeatures(frame, spans, evidence);
  }

  /**
   * Whether a segment is all the ink.
   * @param {number} segment
   */
  isWhole(segment) {
    return this.spans[segment].stop - this.spans[segment].first === this.frame.length;
  }

  /**
   * The log-potential of a segment as each of these classes, without the language.
   * @param {number} segment
   * @param {number[]} classes
   */
  scores(segment, classes) {
    const { segments, shapeWeight } = this.#potentials;
    const [network, vertical] = [segments.given(this.#features[segment]), this.frame.layout === "column"];
    return classes.map((number) => {
      const fit = network(features.classFeatures(this.#facts, number, vertical));
      return fit + shapeWeight * this.shapes[segment][number];
    });
  }

  /** How well this hand is read. An untidy one lowers all evidence, which would favour paths of few characters. */
  #level() {
    const best = Array(this.frame.length).fill(-Infinity);
    for (const [segment, { first, stop }] of this.spans.entries()) {
      for (let piece = first; piece < stop; piece++) best[piece] = Math.max(best[piece], this.evidence[segment]);
    }
    return (upperMedian(best) * best.length) / (best.length + DOUBT_IN_LEVEL);
  }
}

/**
 * @param {Float32Array} logits
 * @param {number} total
 */
function normalised(logits, total) {
  for (let number = 0; number < logits.length; number++) logits[number] = Math.max(logits[number] - total, LOWEST);
  return logits;
}

/**
 * In a column, the signs that vertical writing turns are also tried on their sides.
 * @param {Frame} frame
 * @param {Span[]} spans
 * @param {Numbers[]} facts
 * @param {ScoreInk} score
 */
async function logitsOf(frame, spans, facts, score) {
  const inks = spans.map(({ first, stop }) => frame.ink(first, stop));
  if (frame.layout !== "column") return score(inks);
  const simple = range(spans.length).filter((segment) => spans[segment].stop - spans[segment].first <= TURNED_PIECES);
  const logits = await score([...inks, ...simple.map((segment) => inks[segment].lying())]);
  const scripts = facts[features.SCRIPT];
  const turned = range(scripts.length).filter((number) => scripts[number] === features.TURNED);
  for (const [place, onSide] of logits.splice(inks.length).entries()) {
    const upright = logits[simple[place]];
    for (const number of turned) upright[number] = Math.max(upright[number], onSide[number]);
  }
  return logits;
}

/**
 * @param {Frame} frame
 * @param {number[]} logOdds Of a cut after each piece but the last.
 */
function likelySegments(frame, logOdds) {
  const [count, at] = [frame.length, [10, ...logOdds, 10]];
  const logCut = at.map((odds) => -logAddExp(0, -odds));
  const logNoneBefore = offsets(at.map((odds) => (odds > SURELY_NO_CUT ? -logAddExp(0, odds) : 0)));
  const places = range(count + 1).filter((place) => at[place] > SURELY_NO_CUT);
  const { left, right } = extent(frame.boxes);
  const mayBeOne = right - left < WIDEST_CHARACTER && count <= MOST_PIECES;
  const kept = backbone(at, places);
  /** @type {Span[]} */
  const found = [];
  for (const [number, first] of places.entries()) {
    const stops = places.slice(number + 1, number + 2 + MOST_CUTS_INSIDE);
    if (first === 0 && !stops.includes(count)) stops.push(count);
    for (const stop of stops) {
      const noneInside = logNoneBefore[stop] - logNoneBefore[first + 1];
      const isLikely = logCut[first] + logCut[stop] + noneInside > SURELY_NO_SEGMENT && stop - first <= MOST_PIECES;
      if (isLikely || (stop - first === count && mayBeOne) || kept.get(first) === stop) {
        found.push({ first, stop, cuts: [at[first], at[stop], noneInside] });
      }
    }
  }
  return onAPath(found, count);
}

/**
 * One path that is always kept, from each step's start to its stop. A step goes to the next likely cut or, if none is
 * near, to the likeliest.
 * @param {number[]} logOdds
 * @param {number[]} places
 */
function backbone(logOdds, places) {
  /** @type {Map<number, number>} */
  const stops = new Map();
  for (let number = 0; number < places.length - 1; ) {
    const near = places.slice(number + 1, number + 2 + MOST_CUTS_INSIDE).map((place) => logOdds[place]);
    const likely = near.findIndex((odds) => odds > 0);
    const next = number + 1 + (likely < 0 ? near.indexOf(Math.max(...near)) : likely);
    stops.set(places[number], places[next]);
    number = next;
  }
  return stops;
}

/**
 * Those that can be reached from the line's start, and lead to its end.
 * @param {Span[]} spans
 * @param {number} count
 */
function onAPath(spans, count) {
  const [reached, leadsOn] = [new Set([0]), new Set([count])];
  for (const { first, stop } of spans) if (reached.has(first)) reached.add(stop);
  for (const { first, stop } of spans.toReversed()) if (leadsOn.has(stop)) leadsOn.add(first);
  return spans.filter(({ first, stop }) => reached.has(first) && leadsOn.has(stop));
}
