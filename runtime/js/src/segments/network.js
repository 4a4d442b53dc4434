// The small networks that score cuts and segments.

const HIDDEN = [96, 48]; // units

/** Three dense layers, each stored as (inputs + 1, outputs) with the biases last. */
export class Network {
  #layers;
  #sums = [...HIDDEN, 1].map((units) => new Float64Array(units));

  /**
   * @param {import("../tables.js").Tables} tables
   * @param {string} name
   * @param {number} inputs
   */
  constructor(tables, name, inputs) {
    this.#layers = [inputs, ...HIDDEN].map((size, layer) => {
      const stored = Float32Array.from(tables.array(`${name}_${layer}`, (size + 1) * this.#sums[layer].length));
      return { weights: stored, biases: stored.subarray(-this.#sums[layer].length) };
    });
  }

  /**
   * The function from the last inputs to the output, once the first inputs are these.
   * @param {Float32Array} known
   * @returns {(rest: Float32Array) => number}
   */
  given(known) {
    const [first, ...others] = this.#layers;
    const shared = addProducts(Float64Array.from(first.biases), known, first.weights);
    const weightsOfRest = first.weights.subarray(known.length * shared.length);
    return (rest) => {
      this.#sums[0].set(shared);
      let sums = addProducts(this.#sums[0], rest, weightsOfRest);
      for (const [layer, { weights, biases }] of others.entries()) {
        for (let unit = 0; unit < sums.length; unit++) sums[unit] = Math.max(sums[unit], 0);
        this.#sums[layer + 1].set(biases);
        sums = addProducts(this.#sums[layer + 1], sums, weights);
      }
      return sums[0];
    };
  }
}

/**
 * @param {Float64Array} sums
 * @param {Float32Array | Float64Array} inputs
 * @param {Float32Array} weights A row for each input.
 */
function addProducts(sums, inputs, weights) {
  const units = sums.length;
  for (let row = 0; row < inputs.length; row++) {
    const input = inputs[row];
    if (input === 0) continue;
    for (let unit = 0; unit < units; unit++) sums[unit] += input * weights[row * units + unit];
  }
  return sums;
}
