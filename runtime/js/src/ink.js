// Checking ink, and putting it in the form that the graph takes.
import { InkError, shown } from "./errors.js";

const MAX_STROKES = 10_000;
const MAX_LINE_STROKES = 3000;
const MAX_POINTS = 1_000_000;

/**
 * [x, y], [x, y, time] or { x, y, t }. y points down; units and origin are free.
 * @typedef {ArrayLike<number> | { readonly x: number, readonly y: number, readonly t?: number }} Point
 */

/** @typedef {ReadonlyArray<ReadonlyArray<Point>>} Strokes */

/**
 * The box given to write one character in, in the ink's units.
 * @typedef {readonly [x: number, y: number, width: number, height: number]} Area
 */

/** One checked sample, moved to the origin and scaled by a power of two, so that float32 can hold it. */
export class Ink {
  /** @param {Strokes} strokes */
  constructor(strokes) {
    checkStrokes(strokes);
    const points = strokes.flat().map(listed);
    this.lengths = strokes.map((stroke) => stroke.length);
    this.origin = [points[0][0], points[0][1]];

    const halves = new Float64Array(2 * points.length); // halved, so that no difference overflows
    let reach = 0;
    for (let i = 0; i < halves.length; i++) {
      halves[i] = points[i >> 1][i & 1] / 2 - this.origin[i & 1] / 2;
      reach = Math.max(reach, Math.abs(halves[i]));
    }
    this.halfUnit = reach > 0 ? 2 ** Math.floor(Math.log2(reach)) : 1;
    /** x and y of all points, end to end. */
    this.points = new Float32Array(halves.map((half) => half / this.halfUnit));
  }

  /**
   * A box from the graph, as left, top, right and bottom, in fractions of the area.
   * @param {Float32Array} box
   * @param {Area} area
   */
  boxWithin(box, area) {
    return Array.from(box, (value, place) => {
      const axis = place % 2;
      return (2 * value * this.halfUnit + this.origin[axis] - area[axis]) / area[2 + axis];
    });
  }
}

/**
 * @param {unknown} area
 * @returns {Area}
 */
export function checkArea(area) {
  if (!(isList(area) && area.length === 4 && Array.from(area).every(Number.isFinite))) {
    throw new InkError(`area: expected the four finite numbers [x, y, width, height], got ${shown(area)}`);
  }
  const [x, y, width, height] = Array.from(area);
  if (width <= 0 || height <= 0) {
    throw new InkError(`area: the width and the height must be positive, not ${width} and ${height}`);
  }
  return [x, y, width, height];
}

/** @param {unknown} strokes */
function checkStrokes(strokes) {
  if (!Array.isArray(strokes)) throw new InkError(`ink must be a list of strokes, not ${shown(strokes)}`);
  if (strokes.length === 0) throw new InkError("the ink is empty: it has no strokes");
  checkLimit(strokes.length, "strokes", MAX_STROKES, "sample");
  let points = 0;
  for (const [index, stroke] of strokes.entries()) {
    if (!Array.isArray(stroke))
      throw new InkError(`stroke ${index + 1} must be a list of points, not ${shown(stroke)}`);
    if (stroke.length === 0) throw new InkError(`stroke ${index + 1} is empty: it has no points`);
    points += stroke.length;
    checkLimit(points, "points", MAX_POINTS, "sample");
    for (let place = 0; place < stroke.length; place++) {
      const fault = faultOfPoint(stroke[place]);
      if (fault) throw new InkError(`stroke ${index + 1}, point ${place + 1}: ${fault}`);
    }
  }
}

/**
 * An object's x and y as a list. Anything else stays as it is.
 * @param {any} point
 * @returns {number[]}
 */
function listed(point) {
  return point?.x === undefined ? point : [point.x, point.y];
}

/** @param {unknown} given */
function faultOfPoint(given) {
  const point = listed(given);
  const hasLength = isList(point) && (point.length === 2 || point.length === 3);
  if (!(hasLength && point.every((value) => typeof value === "number"))) {
    return `expected the numbers [x, y] or [x, y, time], got ${shown(given)}`;
  }
  const isFinitePoint = Number.isFinite(point[0]) && Number.isFinite(point[1]);
  return isFinitePoint ? null : `[${point[0]}, ${point[1]}] is not a finite position`;
}

/** @param {Ink} ink */
export function checkLineLimit(ink) {
  checkLimit(ink.lengths.length, "strokes", MAX_LINE_STROKES, "line");
}

/**
 * @param {number} count
 * @param {string} things
 * @param {number} limit
 * @param {string} whole
 */
function checkLimit(count, things, limit, whole) {
  if (count > limit) {
    const [found, most] = [count, limit].map((number) => number.toLocaleString("en"));
    throw new InkError(`${found} ${things}; the limit for one ${whole} is ${most}`);
  }
}

/**
 * An array or a typed array.
 * @param {unknown} value
 * @returns {value is number[]}
 */
function isList(value) {
  return Array.isArray(value) || (ArrayBuffer.isView(value) && "length" in value);
}
