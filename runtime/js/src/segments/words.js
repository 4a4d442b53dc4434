// The user's dictionary. A word is one arc through the lattice, and costs less than the trigram would charge.
import { ConfigError } from "../errors.js";
import { bounds } from "../numeric.js";

/** @typedef {import("./search.js").Step} Step */
/** @typedef {{ stop: number, steps: Step[] }} WordArc */
/** @typedef {{ isWord: boolean, longer: Map<number, Prefix> }} Prefix */

const LONGEST_WORD = 50; // characters
export const CANDIDATES = 4; // of the dictionary's characters, for each segment
const SHARE = 0.05; // of a text's characters that begin one of the words
const MOST_FOR_A_WORD = -7; // its log-probability, however short the dictionary
const CLOSE = -6; // a character's log-probability for the ink, relative to the best class's

export class Dictionary {
  /** @type {Prefix} */
  #root = { isWord: false, longer: new Map() };

  /** @param {number[][]} words Each as a list of classes. */
  constructor(words) {
    const [, longest] = bounds(words.map((word) => word.length));
    if (longest > LONGEST_WORD) {
      const found = longest.toLocaleString("en");
      throw new ConfigError(`words: one has ${found} characters; the limit for one word is ${LONGEST_WORD}`);
    }
    let count = 0;
    for (const word of words) {
      let prefix = this.#root;
      for (const number of word) {
        const longer = prefix.longer.get(number) ?? { isWord: false, longer: new Map() };
        prefix.longer.set(number, longer);
        prefix = longer;
      }
      if (!prefix.isWord) count++;
      prefix.isWord = true;
    }
    this.classes = new Set(words.flat());
    this.logProbability = Math.min(Math.log(SHARE / count), MOST_FOR_A_WORD);
  }

  /**
   * For each piece, those that start there.
   * @param {import("./lattice.js").Lattice} lattice
   * @param {Step[][]} candidates
   * @param {number[]} bestShapes For each segment, the log-probability of its best allowed class.
   */
  arcs({ frame, spans, shapes }, candidates, bestShapes) {
    /** @type {Step[][]} */
    const leaving = Array.from({ length: frame.length + 1 }, () => []);
    for (const step of candidates.flat()) {
      const isClose = shapes[step.segment][step.number] - bestShapes[step.segment] > CLOSE;
      if (isClose && this.classes.has(step.number)) leaving[spans[step.segment].first].push(step);
    }
    return leaving.map((_, start) => [...this.#arcsFrom(start, leaving, spans)]);
  }

  /**
   * Of the many ways to cut the same ink into the same prefix, only the best goes on.
   * @param {number} start
   * @param {Step[][]} leaving
   * @param {import("./lattice.js").Span[]} spans
   * @returns {Generator<WordArc>}
   */
  *#arcsFrom(start, leaving, spans) {
    /** @typedef {Map<number, WordArc & { score: number }>} ByStop */
    /** @type {[Prefix, ByStop][]} */
    const pending = [[this.#root, new Map([[start, { stop: start, steps: [], score: 0 }]])]];
    for (const [prefix, arcs] of pending) {
      if (prefix.isWord) yield* arcs.values();
      /** @type {Map<Prefix, ByStop>} */
      const reached = new Map();
      for (const arc of arcs.values()) {
        for (const step of leaving[arc.stop]) {
          const longer = prefix.longer.get(step.number);
          if (!longer) continue;
          const [{ stop }, score, own] = [
            spans[step.segment],
            arc.score + step.score,
            reached.get(longer) ?? new Map(),
          ];
          if (score > (own.get(stop)?.score ?? -Infinity)) own.set(stop, { stop, steps: [...arc.steps, step], score });
          reached.set(longer, own);
        }
      }
      pending.push(...reached);
    }
  }
}
