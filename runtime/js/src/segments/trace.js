// Strokes as flat arrays, and their boxes.
import { range } from "../numeric.js";

/** @typedef {{ left: number, top: number, right: number, bottom: number }} Box */

/** @typedef {[first: number, stop: number]} Run */

/** Strokes end to end: stroke s has the points from `bounds[s]` up to `bounds[s + 1]`. */
export class Trace {
  /**
   * @param {Float64Array} x
   * @param {Float64Array} y
   * @param {number[]} bounds
   */
  constructor(x, y, bounds) {
    this.x = x;
    this.y = y;
    this.bounds = bounds;
  }

  /** @param {import("../ink.js").Ink} ink */
  static of({ points, lengths }) {
    const [x, y] = [0, 1].map((axis) => new Float64Array(points.length / 2).map((_, n) => points[2 * n + axis]));
    return new Trace(x, y, offsets(lengths));
  }

  /** @returns {Run[]} */
  strokes() {
    return range(this.bounds.length - 1).map((stroke) => [this.bounds[stroke], this.bounds[stroke + 1]]);
  }

  /** @returns {Box[]} */
  boxes() {
    return this.strokes().map(([first, stop]) => {
      const box = { left: Infinity, top: Infinity, right: -Infinity, bottom: -Infinity };
      for (let point = first; point < stop; point++) {
        box.left = Math.min(box.left, this.x[point]);
        box.top = Math.min(box.top, this.y[point]);
        box.right = Math.max(box.right, this.x[point]);
        box.bottom = Math.max(box.bottom, this.y[point]);
      }
      return box;
    });
  }

  /** The length of each stroke's trace. */
  lengths() {
    return this.strokes().map(([first, stop]) => {
      let length = 0;
      for (let point = first + 1; point < stop; point++) length += this.distance(point - 1, point);
      return length;
    });
  }

  /**
   * @param {number} from
   * @param {number} to
   */
  distance(from, to) {
    return Math.sqrt((this.x[to] - this.x[from]) ** 2 + (this.y[to] - this.y[from]) ** 2);
  }

  /**
   * A stroke for each of these runs of points.
   * @param {Run[]} runs
   */
  runs(runs) {
    const bounds = offsets(runs.map(([first, stop]) => stop - first));
    const [x, y] = [this.x, this.y].map((values) => {
      const taken = new Float64Array(bounds[runs.length]);
      for (const [stroke, run] of runs.entries()) taken.set(values.subarray(...run), bounds[stroke]);
      return taken;
    });
    return new Trace(x, y, bounds);
  }

  /**
   * @param {number} width
   * @param {number} height
   */
  inUnitsOf(width, height) {
    const [x, y] = [this.x.map((value) => value / width), this.y.map((value) => value / height)];
    return new Trace(x, y, this.bounds);
  }

  /** Turned a quarter anticlockwise, so that the top of a column is on the left. */
  lying() {
    const y = this.x.map((value) => -value);
    return new Trace(this.y, y, this.bounds);
  }

  /** As the graph takes it, from its first point. */
  asInk() {
    const points = new Float32Array(2 * this.x.length);
    for (let point = 0; point < this.x.length; point++) {
      points[2 * point] = this.x[point] - this.x[0];
      points[2 * point + 1] = this.y[point] - this.y[0];
    }
    return { points, lengths: this.strokes().map(([first, stop]) => stop - first) };
  }
}

/**
 * 0, and then the running totals.
 * @param {number[]} lengths
 */
export function offsets(lengths) {
  const totals = [0];
  for (const [place, length] of lengths.entries()) totals.push(totals[place] + length);
  return totals;
}

/**
 * The box round one or more boxes.
 * @param {Box[]} boxes
 */
export function extent(boxes) {
  return boxes.reduce((a, b) => ({
    left: Math.min(a.left, b.left),
    top: Math.min(a.top, b.top),
    right: Math.max(a.right, b.right),
    bottom: Math.max(a.bottom, b.bottom),
  }));
}

/** @param {Box} box */
export const longerSide = ({ left, top, right, bottom }) => Math.max(right - left, bottom - top);
