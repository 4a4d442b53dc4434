// The character trigram, stored as a tree: each symbol owns a range of bigrams, and each bigram a range of trigrams.
import { lowerBound } from "./numeric.js";

/** @type {WeakMap<import("./tables.js").Tables, Trigram>} */
const decoded = new WeakMap();

export class Trigram {
  #unigrams;
  #bigrams;
  #trigrams;

  /**
   * A model's one trigram, which its characters and its lines share.
   * @param {import("./tables.js").Tables} tables
   */
  static of(tables) {
    const trigram = decoded.get(tables) ?? new Trigram(tables);
    decoded.set(tables, trigram);
    return trigram;
  }

  /** @param {import("./tables.js").Tables} tables */
  constructor(tables) {
    const symbols = tables.classes + 1;
    const unigramLogs = tables.array("unigram_logs", symbols);
    this.#unigrams = { logs: unigramLogs, backOffs: tables.array("unigram_back_offs", symbols) };
    const bigrams = readOrder(tables, "bigram", symbols);
    this.#bigrams = { ...bigrams, backOffs: tables.array("bigram_back_offs", bigrams.logs.length) };
    this.#trigrams = readOrder(tables, "trigram", bigrams.logs.length);
  }

  /**
   * The function from c to log P(c | a b).
   * @param {number} a
   * @param {number} b
   * @returns {(c: number) => number}
   */
  after(a, b) {
    const pair = find(this.#bigrams, a, b);
    const backOff = pair < 0 ? 0 : this.#bigrams.backOffs[pair];
    return (c) => {
      const trigram = pair < 0 ? -1 : find(this.#trigrams, pair, c);
      if (trigram >= 0) return this.#trigrams.logs[trigram];
      const bigram = find(this.#bigrams, b, c);
      if (bigram >= 0) return backOff + this.#bigrams.logs[bigram];
      return backOff + this.#unigrams.backOffs[b] + this.#unigrams.logs[c];
    };
  }
}

/**
 * @param {import("./tables.js").Tables} tables
 * @param {string} order
 * @param {number} owners The number of entries of the order below.
 */
function readOrder(tables, order, owners) {
  const starts = tables.array(`${order}_starts`, owners + 1);
  const count = starts[owners];
  const symbols = tables.indices(`${order}_symbols`, count, tables.classes + 1);
  return { starts, symbols, logs: tables.array(`${order}_logs`, count) };
}

/**
 * The entry that continues `owner` with `symbol`, or -1.
 * @param {ReturnType<typeof readOrder>} order
 * @param {number} owner
 * @param {number} symbol
 */
function find({ starts, symbols }, owner, symbol) {
  const entry = lowerBound(symbols, symbol, starts[owner], starts[owner + 1]);
  return entry < starts[owner + 1] && symbols[entry] === symbol ? entry : -1;
}
