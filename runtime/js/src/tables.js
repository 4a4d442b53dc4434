// The `hwr_tables` metadata: the numbers and arrays that the hints and the beam search need.
import { ModelError } from "./errors.js";

const ARRAY_TYPES = { uint8: Uint8Array, uint16: Uint16Array, uint32: Uint32Array, float32: Float32Array };

/** Every getter throws a ModelError if its entry is missing or does not fit. */
export class Tables {
  #entries;
  #fileName;

  /**
   * @param {Record<string, any>} entries
   * @param {number} classes
   * @param {string} fileName
   */
  constructor(entries, classes, fileName) {
    this.#entries = entries;
    this.#fileName = fileName;
    this.classes = classes;
  }

  /** @param {string} name */
  has(name) {
    return name in this.#entries;
  }

  /**
   * @param {string} name
   * @returns {number}
   */
  number(name) {
    return this.#checked(name, Number.isFinite);
  }

  /**
   * @param {string} name
   * @returns {number}
   */
  count(name) {
    return this.#checked(name, (value) => Number.isInteger(value) && value > 0);
  }

  /**
   * @param {string} name
   * @returns {string}
   */
  text(name) {
    return this.#checked(name, (value) => typeof value === "string");
  }

  /**
   * @param {string} name
   * @param {number} width
   * @returns {number[][]}
   */
  rows(name, width) {
    /** @param {unknown} row */
    const isRow = (row) => Array.isArray(row) && row.length === width && row.every(Number.isFinite);
    return this.#checked(name, (rows) => Array.isArray(rows) && rows.every(isRow));
  }

  /** @returns {Record<string, number>} */
  aliases() {
    /** @param {any} number */
    const isClass = (number) => Number.isInteger(number) && number >= 0 && number < this.classes;
    return this.#checked("aliases", (aliases) => aliases instanceof Object && Object.values(aliases).every(isClass));
  }

  /**
   * @param {string} name
   * @param {number} length
   * @returns {import("./numeric.js").Numbers}
   */
  array(name, length) {
    const values = decode(this.#entries.arrays?.[name]);
    if (values?.length !== length || !values.every(Number.isFinite)) throw this.damaged(name);
    return values;
  }

  /**
   * An array of places in a list that has `limit` items.
   * @param {string} name
   * @param {number} length
   * @param {number} limit
   */
  indices(name, length, limit) {
    const values = this.array(name, length);
    for (const value of values) {
      if (!(Number.isInteger(value) && value >= 0 && value < limit)) throw this.damaged(name);
    }
    return values;
  }

  /**
   * @param {string} name
   * @param {(value: any) => boolean} fits
   */
  #checked(name, fits) {
    if (!fits(this.#entries[name])) throw this.damaged(name);
    return this.#entries[name];
  }

  /** @param {string} name */
  damaged(name) {
    return new ModelError(`${this.#fileName}: damaged: its table ${name} is missing or does not fit the labels`);
  }
}

/**
 * Null if it is not an array in base64.
 * @param {{ type: keyof typeof ARRAY_TYPES, data: string }} stored
 */
function decode(stored) {
  try {
    const text = atob(stored.data);
    const bytes = new Uint8Array(text.length);
    for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
    return new ARRAY_TYPES[stored.type](bytes.buffer);
  } catch {
    return null;
  }
}
