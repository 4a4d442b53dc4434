// Reading one line.
import { BeamSearch } from "./beam-search.js";
import { checkLimit } from "./ink.js";
import { range, softmax } from "./numeric.js";

const MAX_LINE_STROKES = 3000;

/** @typedef {{ text: string, probability: number }} Alternative */
/** @typedef {{ label: string, strokes: number[], confidence: number, alternatives: Alternative[] }} LineCharacter */
/** @typedef {{ text: string, alternatives: Alternative[] }} Line */

export class LineReader {
  /**
   * @param {import("./graph.js").Graph} graph
   * @param {readonly string[]} labels
   * @param {import("./tables.js").Tables} tables
   */
  constructor(graph, labels, tables) {
    this.graph = graph;
    this.labels = labels;
    this.search = new BeamSearch(tables);
    this.sharpness = tables.number("sharpness");
  }

  /**
   * @param {import("./ink.js").Ink} ink
   * @param {import("./options.js").Query} query
   * @param {boolean} vertical
   * @returns {Promise<Line>}
   */
  async read(ink, { topK, allowed, history }, vertical) {
    checkLimit(ink.lengths.length, "strokes", MAX_LINE_STROKES, "line");
    const { log_probabilities: all } = await this.graph.run(["log_probabilities"], ink, { vertical });
    const [edge, width] = [this.labels.length, this.labels.length + 1];
    const frames = range(all.length / width).map((t) =>
      this.search.frame(all.subarray(t * width, (t + 1) * width), allowed),
    );
    const texts = this.search.texts(frames, history ?? [edge, edge], topK).slice(0, topK);
    const probabilities = softmax(texts.map(({ score }) => this.sharpness * score));
    const alternatives = texts.map(({ classes }, n) => ({
      text: classes.map((number) => this.labels[number]).join(""),
      probability: probabilities[n],
    }));
    return { text: alternatives[0].text, alternatives };
  }
}
