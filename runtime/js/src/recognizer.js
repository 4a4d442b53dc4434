import { Alphabet } from "./alphabet.js";
import { CharacterReader } from "./characters.js";
import { ModelError } from "./errors.js";
import { Graph } from "./graph.js";
import { checkArea, Ink } from "./ink.js";
import { LineReader } from "./lines.js";
import { describe } from "./metadata.js";
import { readSource } from "./model-source.js";
import { checkLineOptions, checkMinProbability, checkOptions } from "./options.js";
import { exportedReader } from "./segments/exported.js";

/**
 * Reads characters, lines, or both. Calls may overlap; they are answered in turn.
 *
 * @example
 * const recognizer = await Recognizer.load("ja");
 * const [best] = await recognizer.recognize([[[0, 50], [100, 50]], [[50, 0], [50, 100]]]);
 * best.label; // "十"
 */
export class Recognizer {
  #graph;
  #alphabet;
  #characters;
  #lines;

  /**
   * Open "ja" or "zh", or a file from `hwr export MODEL model.onnx --input ink`. Rejects with a ModelError.
   * @param {import("./model-source.js").ModelSource} source
   * @returns {Promise<Recognizer>}
   */
  static async load(source) {
    const { name, bytes } = await readSource(source);
    const recognizer = new Recognizer(name, describe(bytes, name));
    await recognizer.#graph.load(bytes);
    return recognizer;
  }

  /**
   * @private
   * @param {string} name
   * @param {ReturnType<typeof describe>} description
   */
  constructor(name, { labels, credits, reads, tables }) {
    /**
     * Every character that the model can answer.
     * @readonly
     */
    this.labels = Object.freeze(labels);
    /**
     * The credits for the model's training data, which an app should show.
     * @readonly
     */
    this.credits = Object.freeze(credits);
    /**
     * Whether the model answers `recognize`.
     * @readonly
     */
    this.readsCharacters = reads !== "line";
    /**
     * Whether the model answers `recognizeLine`.
     * @readonly
     */
    this.readsLines = reads !== "character";
    /**
     * Whether `recognizeLine` takes `overlaid` and `words`.
     * @readonly
     */
    this.readsOverlaid = reads === "both";
    this.#graph = new Graph(name);
    this.#alphabet = new Alphabet(labels, tables.aliases());
    this.#characters = this.readsCharacters ? new CharacterReader(this.#graph, labels, tables) : null;
    if (reads === "line") this.#lines = new LineReader(this.#graph, labels, tables);
    if (reads === "both") this.#lines = exportedReader(this.#graph, labels, tables);
  }

  /**
   * The likeliest characters, best first. For a scribble, even the best has a low probability.
   * @param {import("./ink.js").Strokes} strokes
   * @param {import("./options.js").CharacterOptions} [options]
   * @returns {Promise<import("./characters.js").Candidate[]>}
   */
  async recognize(strokes, options = {}) {
    if (!this.#characters) {
      const advice = "call recognizeLine, or export the run's parts/character/model.hwr";
      throw new ModelError(`${this.#graph.name}: it reads lines, not single characters; ${advice}`);
    }
    const query = checkOptions(options, ["area", "minProbability"], this.#alphabet);
    const [least, area] = [checkMinProbability(options.minProbability ?? 0), options.area ?? null];
    const candidates = await this.#characters.read(new Ink(strokes), query, area === null ? null : checkArea(area));
    return candidates.filter(({ probability }, rank) => rank === 0 || probability >= least);
  }

  /**
   * The text of one row or, with `vertical`, one column, and up to `topK` alternatives.
   * @param {import("./ink.js").Strokes} strokes
   * @param {import("./options.js").LineOptions} [options]
   * @returns {Promise<import("./lines.js").Line>}
   */
  async recognizeLine(strokes, options = {}) {
    if (!this.#lines) {
      throw new ModelError(`${this.#graph.name}: it reads no lines; load ja or zh, or export a line model`);
    }
    const [query, ink] = [checkLineOptions(options, this.#alphabet), new Ink(strokes)];
    if (!this.readsOverlaid && (query.overlaid || query.hasWords)) {
      throw new ModelError(`${this.#graph.name}: only ja, zh and other models of crf_lines take words and overlaid`);
    }
    return this.#lines.read(ink, query);
  }

  /** Free the model's memory, which garbage collection does not reach. */
  async release() {
    await this.#graph.release();
  }
}
