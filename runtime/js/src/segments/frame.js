// A line's own coordinates: x along it and y from its centre line, both in character heights.
// A column is turned to lie like a row. Overlaid characters all lie round the origin.
import { bounds, clip, lowerBound, range, sum, upperMedian } from "../numeric.js";
import { extent, longerSide, offsets, Trace } from "./trace.js";

/** @typedef {"row" | "column" | "overlaid"} Layout */
/** @typedef {import("./trace.js").Box} Box */
/** @typedef {import("./trace.js").Run} Run */

// Fractions of a typical stroke. They are not round, so that ink on a grid does not hit them exactly.
const [NEAR_START, TAP, STEP] = [0.0203, 0.0607, 0.0301];
const MOST_POINTS = 100_000;
const NEIGHBOURS = 32; // strokes either way, so that the work is linear
const [LEAST_ASPECT, MOST_ASPECT] = [0.3, 2.5];
const [DOUBT_IN_STROKES, DOUBT_IN_CHARACTERS] = [1.5, 0.8]; // so many's worth of belief that characters are square
// In character heights.
const STRAY = 1.103; // a tap this far from the centre line is no part of the text
const LATE = { row: 0.453, column: 1.003 }; // how far back the pen goes for a late stroke
const [RUN_ON_WIDTH, LEAST_ADVANCE, MOST_OVERLAP] = [0.503, 0.123, 0.083];

/**
 * The ink of one line as a row of pieces, in reading order, with the writer's aspect and drift taken out.
 * A piece is a stroke, or one side of a stroke that may run on into the next character.
 */
export class Frame {
  #ink;
  #runs;

  /**
   * @param {Trace} captured
   * @param {Layout} layout
   */
  constructor(captured, layout) {
    this.captured = captured;
    this.layout = layout;
    const [scale, capturedRuns] = [typicalStroke(captured.boxes()), captured.strokes()];
    const kept = withoutDoubledStarts(captured, scale);
    const ink = resampled(captured.runs(kept.map((stroke) => capturedRuns[stroke])).inUnitsOf(scale, scale));
    this.#ink = ink.inUnitsOf(aspectOf(ink, layout), 1);
    const row = levelled(layout === "column" ? this.#ink.lying() : this.#ink, layout);

    const strokes = row.strokes().map((run, place) => ({ run, stroke: kept[place] }));
    const inText = strokes.filter(({ run: [first, stop] }) => stop - first > 1 || Math.abs(row.y[first]) <= STRAY);
    const seen = inText.length ? inText : strokes;
    const pieces = layout === "overlaid" ? seen : inReadingOrder(row, seen, LATE[layout]);
    this.#runs = pieces.map(({ run }) => run);

    /** The captured stroke of each piece. */
    this.strokes = pieces.map(({ stroke }) => stroke);
    this.length = pieces.length;
    const { x, y } = row;
    const traces = row.runs(this.#runs);
    this.boxes = traces.boxes();
    /** Of the pieces' traces. */
    this.lengths = traces.lengths();
    /** The x and y where the pen came down on each piece, and then where it went up. */
    this.ends = this.#runs.map(([first, stop]) => [x[first], y[first], x[stop - 1], y[stop - 1]]);
    const numbers = seen.map(({ stroke }) => stroke);
    /** For each captured stroke, the stroke that stands for it. */
    this.hosts = capturedRuns.map((_, stroke) => numbers[Math.min(lowerBound(numbers, stroke), numbers.length - 1)]);
  }

  /**
   * Those that a run of pieces stands for.
   * @param {number} first
   * @param {number} stop
   */
  capturedStrokes(first, stop) {
    const strokes = [...new Set(this.strokes.slice(first, stop))].sort((a, b) => a - b);
    return strokes.flatMap((stroke) => {
      const start = lowerBound(this.hosts, stroke);
      return range(lowerBound(this.hosts, stroke + 1) - start).map((place) => start + place);
    });
  }

  /**
   * A run of pieces, upright and as it was written: in that order, and with its ligatures.
   * @param {number} first
   * @param {number} stop
   */
  ink(first, stop) {
    if (stop - first === this.length) return this.captured;
    const order = range(stop - first).map((place) => first + place);
    order.sort((a, b) => this.#runs[a][0] - this.#runs[b][0]);
    /** @type {Run[]} */
    const runs = [];
    for (const [place, piece] of order.entries()) {
      const goesOn = place > 0 && this.strokes[piece] === this.strokes[order[place - 1]];
      if (goesOn) runs[runs.length - 1][1] = this.#runs[piece][1];
      else runs.push([...this.#runs[piece]]);
    }
    return this.#ink.runs(runs);
  }
}

/**
 * The longer side of a large stroke, which is a little less than a character's.
 * @param {Box[]} boxes
 */
function typicalStroke(boxes) {
  const sizes = Float64Array.from(boxes, longerSide).filter((size) => size > 0);
  return sizes.length ? sizes.sort()[Math.floor((9 * sizes.length) / 10)] : longerSide(extent(boxes)) || 1;
}

/**
 * The numbers of the strokes to keep. Browsers send a stroke of one point at each pen-down.
 * @param {Trace} ink
 * @param {number} scale
 */
function withoutDoubledStarts(ink, scale) {
  const boxes = ink.boxes();
  return range(boxes.length).filter((stroke) => {
    if (stroke === boxes.length - 1 || longerSide(boxes[stroke]) > 0) return true;
    return ink.distance(ink.bounds[stroke], ink.bounds[stroke + 1]) > NEAR_START * scale;
  });
}

/**
 * Evenly spaced points. A tap becomes one point, since its wobble would look like a stroke.
 * @param {Trace} ink In typical strokes.
 */
function resampled(ink) {
  const lengths = ink.lengths();
  const step = Math.max(STEP, sum(lengths) / MOST_POINTS);
  const counts = ink.boxes().map((box, n) => (longerSide(box) < TAP ? 1 : 1 + Math.ceil(lengths[n] / step)));
  const starts = offsets(counts);
  const [x, y] = [new Float64Array(starts[counts.length]), new Float64Array(starts[counts.length])];
  for (const [stroke, [first, stop]] of ink.strokes().entries()) {
    const spacing = lengths[stroke] / Math.max(counts[stroke] - 1, 1);
    let [from, to, passed, ahead] = [first, first, 0, 0]; // two neighbouring points, and the ways up to and between them
    for (let number = 0; number < counts[stroke]; number++) {
      while (passed + ahead < number * spacing && to < stop - 1) {
        passed += ahead;
        from = to++;
        ahead = ink.distance(from, to);
      }
      const share = ahead > 0 ? (number * spacing - passed) / ahead : 0;
      x[starts[stroke] + number] = ink.x[from] + share * (ink.x[to] - ink.x[from]);
      y[starts[stroke] + number] = ink.y[from] + share * (ink.y[to] - ink.y[from]);
    }
  }
  return new Trace(x, y, starts);
}

/**
 * Width over height of the characters, which run about as far across as down when they are square.
 * One character, such as 三, runs one way by its own shape, so a line of few stays nearer to square.
 * @param {Trace} ink
 * @param {Layout} layout
 */
function aspectOf(ink, layout) {
  const strokes = ink.strokes();
  const [across, down] = [ink.x, ink.y].map((values) => {
    let total = 1e-9;
    for (const [first, stop] of strokes) {
      for (let point = first + 1; point < stop; point++) total += Math.abs(values[point] - values[point - 1]);
    }
    return total;
  });
  const trust = strokes.length / (strokes.length + DOUBT_IN_STROKES);
  const aspect = clip(across / down, LEAST_ASPECT, MOST_ASPECT) ** trust;
  const { left, top, right, bottom } = extent(ink.boxes());
  const [width, height] = [(right - left) / aspect + 1e-9, bottom - top + 1e-9];
  const characters = { row: width / height, column: height / width, overlaid: 0 }[layout];
  return aspect ** (characters / (characters + DOUBT_IN_CHARACTERS));
}

/**
 * In character heights, and from the centre line.
 * @param {Trace} row
 * @param {Layout} layout
 */
function levelled(row, layout) {
  const boxes = row.boxes();
  const whole = extent(boxes);
  const { height, middles } =
    layout === "overlaid"
      ? { height: Math.max(longerSide(whole), 1e-9), middles: boxes.map(() => (whole.top + whole.bottom) / 2) }
      : heightAndMiddles(boxes);
  const origin = layout === "overlaid" ? (whole.left + whole.right) / 2 : whole.left;
  const [x, y] = [row.x.map((value) => value - origin), row.y.slice()];
  for (const [stroke, [first, stop]] of row.strokes().entries()) {
    for (let point = first; point < stop; point++) y[point] -= middles[stroke];
  }
  return new Trace(x, y, row.bounds).inUnitsOf(height, height);
}

/**
 * The height of a full character, and the centre line's y at each stroke, from the ink near each.
 * @param {Box[]} boxes
 */
function heightAndMiddles(boxes) {
  const [scale, strokes] = [typicalStroke(boxes), range(boxes.length)];
  const x = boxes.map(({ left, right }) => (left + right) / 2);
  const isTap = boxes.map((box) => longerSide(box) === 0);
  const neighbours = strokes.map((stroke) => strokes.slice(Math.max(stroke - NEIGHBOURS, 0), stroke + NEIGHBOURS + 1));
  const around = neighbours.map((others, own) => {
    const near = others.filter((n) => n === own || (!isTap[n] && Math.abs(x[n] - x[own]) <= 0.703 * scale));
    return extent(near.map((n) => boxes[n]));
  });
  const height = Math.max(upperMedian(around.map(({ top, bottom }) => bottom - top)), 0.9 * scale);
  // Places where the ink is as tall as a character know best where the middle is.
  const trust = around.map(({ top, bottom }, n) => (isTap[n] ? 0 : Math.min((bottom - top) / height, 1) ** 4) + 1e-6);
  const middles = neighbours.map((others, own) => {
    const distances = others.map((n) => Math.min(Math.abs(x[n] - x[own]) / (1.5 * height), 4));
    const weights = others.map((n, place) => Math.exp(-0.5 * distances[place] ** 2) * trust[n]);
    return sum(others.map((n, place) => (weights[place] * (around[n].top + around[n].bottom)) / 2)) / sum(weights);
  });
  return { height, middles };
}

/**
 * A stroke, cut in the middle of each inner stretch that leads onwards with its other ink before it and after it.
 * @param {Trace} row
 * @param {Run} run
 * @returns {Run[]}
 */
function cutAtLigatures(row, run) {
  const [x, y] = [row.x.subarray(...run), row.y.subarray(...run)];
  const [left, right] = bounds(x);
  if (right - left <= RUN_ON_WIDTH) return [run];
  const leftmostFrom = x.slice();
  for (let point = x.length - 2; point >= 0; point--) leftmostFrom[point] = Math.min(x[point], leftmostFrom[point + 1]);
  const cuts = [run[0]];
  let [reach, first] = [-Infinity, 0];
  for (let last = 0; last < x.length - 4; last++) {
    reach = Math.max(reach, x[last]);
    const advances = x[last + 1] - x[last] > 0.3 * Math.abs(y[last + 1] - y[last]);
    if (advances && reach - leftmostFrom[last + 1] < MOST_OVERLAP) continue;
    if (first > 3 && x[last] - x[first] > LEAST_ADVANCE) cuts.push(run[0] + ((first + last + 1) >> 1));
    first = last + 1;
  }
  return cuts.map((cut, place) => [cut, cuts[place + 1] ?? run[1]]);
}

/**
 * The strokes' pieces. Each for which the pen went far back moves to where the fewest others lie on its wrong side.
 * @param {Trace} row
 * @param {{ run: Run, stroke: number }[]} strokes
 * @param {number} farBack
 */
function inReadingOrder(row, strokes, farBack) {
  const pieces = strokes.flatMap(({ run, stroke }) => cutAtLigatures(row, run).map((own) => ({ run: own, stroke })));
  const boxes = row.runs(pieces.map(({ run }) => run)).boxes();
  const centres = boxes.map(({ left, right }) => (left + right) / 2);
  /** @type {number[]} */
  const order = [];
  let reach = -Infinity;
  for (const [piece, { left, right }] of boxes.entries()) {
    reach = Math.max(reach, left);
    if (right < reach - farBack) {
      const costs = offsets(order.map((other) => centres[other] - centres[piece]));
      order.splice(costs.indexOf(bounds(costs)[0]), 0, piece);
    } else {
      order.push(piece);
    }
  }
  return order.map((piece) => pieces[piece]);
}
