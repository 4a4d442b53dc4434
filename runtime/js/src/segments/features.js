// What the small networks see of a cut between two pieces, of a segment, and of a class.
import { clip, range, sum } from "../numeric.js";
import { extent, offsets } from "./trace.js";

/** @typedef {import("./frame.js").Frame} Frame */

const SEEN = 4; // pieces on each side of a cut
const REACH = 16; // cuts on each side that are searched for the next gap
const NEIGHBOUR = 5; // pieces that stand for the neighbouring character
const FAR = 3; // character heights; any length is held within this
export const SCRIPTS = ["kanji", "kana", "small kana", "low mark", "letter", "digit", "turned sign", "sign"];
export const TURNED = SCRIPTS.indexOf("turned sign"); // vertical writing turns these a quarter, clockwise
// The columns of the class facts. FORM is 1 for a hanzi that is only simplified, and -1 for one only traditional.
export const FACTS = 7;
export const [LOG_FREQUENCY, WIDTH, HEIGHT, MIDDLE, LOG_STROKES, SCRIPT, FORM] = range(FACTS);

export const CUT_FEATURES = 2 * SEEN * 9 + 10;
export const SEGMENT_FEATURES = 27;
export const CLASS_FEATURES = 5 + SCRIPTS.length;

/** @param {number[]} values */
const held = (values) => Float32Array.from(values).map((value) => clip(value, -FAR, FAR));

/**
 * For each cut, the gap between all the ink before it and all the ink after it, and the x of that gap's middle.
 * @param {Frame} frame
 */
function aroundCuts({ boxes }) {
  const [reach, resume] = [boxes.slice(0, -1).map(({ right }) => right), boxes.slice(1).map(({ left }) => left)];
  for (let cut = 1; cut < reach.length; cut++) reach[cut] = Math.max(reach[cut], reach[cut - 1]);
  for (let cut = resume.length - 2; cut >= 0; cut--) resume[cut] = Math.min(resume[cut], resume[cut + 1]);
  return { gaps: reach.map((x, cut) => resume[cut] - x), middles: reach.map((x, cut) => (x + resume[cut]) / 2) };
}

/**
 * Its usual gap between characters, its length, how crowded it is, and whether it is a column.
 * @param {Frame} frame
 * @param {number[]} gaps
 */
function ofTheLine(frame, gaps) {
  const sorted = gaps.map((gap) => clip(gap, -0.3, 1)).sort((a, b) => b - a);
  const widest = sorted.slice(0, Math.max(Math.floor(gaps.length / 5), 1));
  const { left, right } = extent(frame.boxes);
  const [length, usualGap] = [right - left + 0.5, widest.length ? sum(widest) / widest.length : 0.3];
  return [usualGap, Math.log(Math.min(length, 6)), Math.log(frame.length / length), Number(frame.layout === "column")];
}

/**
 * Whether a piece goes on from the one before it, in the same stroke.
 * @param {Frame} frame
 * @param {number} piece
 */
const isLigature = ({ strokes }, piece) => strokes[piece] === strokes[piece - 1];

/**
 * For each cut: the pieces on both sides, as seen from the cut, and the gaps near it.
 * @param {Frame} frame
 */
export function cutFeatures(frame) {
  const { gaps, middles } = aroundCuts(frame);
  const places = frame.layout === "overlaid" ? middles.map(() => 0) : middles;
  const [line, whole] = [ofTheLine(frame, gaps), extent(frame.boxes)];

  /**
   * To the nearest cut on one side whose gap is wider than `least`, or else to the line's end.
   * @param {number} cut
   * @param {-1 | 1} side
   * @param {number} least
   */
  const distance = (cut, side, least) => {
    let nearest = Math.abs((side < 0 ? whole.left : whole.right) - places[cut]);
    for (let other = cut + side; other >= 0 && other < gaps.length && Math.abs(other - cut) <= REACH; other += side) {
      if (gaps[other] > least) nearest = Math.min(nearest, Math.abs(places[other] - places[cut]));
    }
    return nearest;
  };

  return gaps.map((gap, cut) => {
    const pieces = [];
    for (let piece = cut + 1 - SEEN; piece <= cut + SEEN; piece++) {
      pieces.push(...(frame.boxes[piece] ? seenFrom(frame, piece, places[cut]) : Array(9).fill(0)));
    }
    const distances = [distance(cut, -1, gap), distance(cut, -1, 0), distance(cut, 1, gap), distance(cut, 1, 0)];
    return held([...pieces, 4 * gap, Number(isLigature(frame, cut + 1)), ...distances, ...line]);
  });
}

/**
 * A piece's corners and ends, and a 1 to say that it exists.
 * @param {Frame} frame
 * @param {number} piece
 * @param {number} x
 */
function seenFrom({ boxes, ends }, piece, x) {
  const { left, top, right, bottom } = boxes[piece];
  return [...[left, top, right, bottom, ...ends[piece]].map((value, n) => 2 * (n % 2 ? value : value - x)), 1];
}

/**
 * For each segment: its shape, how it sits between its neighbours, and how it reads.
 * @param {Frame} frame
 * @param {import("./lattice.js").Span[]} spans
 * @param {number[][]} evidence Three log-odds for each.
 */
export function segmentFeatures(frame, spans, evidence) {
  const { boxes } = frame;
  const inner = aroundCuts(frame).gaps;
  const [line, traced] = [ofTheLine(frame, inner), offsets(frame.lengths)];
  const gaps = [line[0], ...inner, line[0]];

  /** @param {import("./trace.js").Box[]} near */
  const topAndBottom = (near) => {
    const { top, bottom } = near.length ? extent(near) : { top: 0, bottom: 0 };
    return [top, bottom];
  };

  return spans.map(({ first, stop, cuts }, segment) => {
    const box = extent(boxes.slice(first, stop));
    const innerGap = gaps.slice(first + 1, stop).reduce((a, b) => Math.max(a, b), -0.5);
    const size = [box.right - box.left, box.top, box.bottom, Math.log(stop - first)];
    const own = [...size, Math.log(0.1 + traced[stop] - traced[first]), 2 * innerGap];
    const flags = [first === 0, stop === frame.length, isLigature(frame, first) || isLigature(frame, stop)];
    const ends = [2 * gaps[first], 2 * gaps[stop], ...flags.map(Number)];
    const before = topAndBottom(boxes.slice(Math.max(first - NEIGHBOUR, 0), first));
    const after = topAndBottom(boxes.slice(stop, stop + NEIGHBOUR));
    const last = boxes[stop - 1]; // a closing 。 or 、 is low and at the right
    const scores = [...cuts, ...evidence[segment]].map((score) => score / 5);
    return held([...own, ...ends, ...before, ...after, last.left - box.left, last.top, ...scores, ...line]);
  });
}

/**
 * How a class is expected to lie along the line and across it, and its script.
 * @param {import("../numeric.js").Numbers[]} facts By column.
 * @param {number} number
 * @param {boolean} vertical
 */
export function classFeatures(facts, number, vertical) {
  const script = facts[SCRIPT][number];
  const [along, across] = vertical && script !== TURNED ? [HEIGHT, WIDTH] : [WIDTH, HEIGHT];
  const size = [facts[along][number], facts[across][number], 2 * facts[MIDDLE][number], facts[LOG_STROKES][number]];
  const features = new Float32Array(CLASS_FEATURES);
  features.set([...size, facts[LOG_FREQUENCY][number] / 5 + 2]);
  features[CLASS_FEATURES - SCRIPTS.length + script] = 1;
  return features;
}
