// Arithmetic on lists of numbers. All logarithms are natural.

/** @typedef {ArrayLike<number> & Iterable<number>} Numbers */

/** @param {number} count */
export const range = (count) => Array.from({ length: count }, (_, index) => index);

/** @param {number[]} values */
export const sum = (values) => values.reduce((total, value) => total + value, 0);

/**
 * @param {number} value
 * @param {number} least
 * @param {number} most
 */
export const clip = (value, least, most) => Math.min(Math.max(value, least), most);

/** @param {number[]} values */
export const upperMedian = (values) => Float64Array.from(values).sort()[values.length >> 1];

/**
 * The least and the greatest.
 * @param {Numbers} values
 * @returns {[number, number]}
 */
export function bounds(values) {
  let [least, greatest] = [Infinity, -Infinity];
  for (let i = 0; i < values.length; i++) {
    least = Math.min(least, values[i]);
    greatest = Math.max(greatest, values[i]);
  }
  return [least, greatest];
}

/**
 * @param {number} a
 * @param {number} b
 */
export function logAddExp(a, b) {
  const larger = Math.max(a, b);
  return Number.isFinite(larger) ? larger + Math.log1p(Math.exp(-Math.abs(a - b))) : larger;
}

/** @param {Numbers} values */
export function logSumExp(values) {
  const [, largest] = bounds(values);
  if (!Number.isFinite(largest)) return largest;
  let total = 0;
  for (let i = 0; i < values.length; i++) {
    if (values[i] > -Infinity) total += Math.exp(values[i] - largest);
  }
  return largest + Math.log(total);
}

/** @param {number[]} logits */
export function softmax(logits) {
  const total = logSumExp(logits);
  return logits.map((logit) => Math.exp(logit - total));
}

/**
 * The places of the `count` highest values that are above -Infinity, best first. The earlier wins a tie.
 * @param {Numbers} values
 * @param {number} count
 */
export function bestPlaces(values, count) {
  /** @type {number[]} */
  const places = [];
  let toBeat = -Infinity;
  for (let place = 0; place < values.length; place++) {
    if (!(values[place] > toBeat)) continue;
    let rank = places.length;
    while (rank > 0 && values[places[rank - 1]] < values[place]) rank--;
    places.splice(rank, 0, place);
    if (places.length > count) places.pop();
    if (places.length === count) toBeat = values[places[count - 1]];
  }
  return places;
}

/**
 * The first place from `start` whose value is at least `value`, or `stop`. The values there must rise.
 * @param {Numbers} values
 * @param {number} value
 */
export function lowerBound(values, value, start = 0, stop = values.length) {
  while (start < stop) {
    const middle = (start + stop) >>> 1;
    if (values[middle] < value) start = middle + 1;
    else stop = middle;
  }
  return start;
}
