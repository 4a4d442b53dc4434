// Reading one line: the graph's frames, a beam search, and then strokes, confidences and spaces.
import { emissions } from "./alignment.js";
import { BeamSearch } from "./beam-search.js";
import { explain } from "./confidence.js";
import { checkLineLimit } from "./ink.js";
import { bounds, range } from "./numeric.js";
import { asLine, joinVoicingMarks, Spacing } from "./spelling.js";
import { InOrderCutter, readCutCosts, StrokeCutter } from "./stroke-cuts.js";

const FIRST_FRAME = 0.5; // its place along the strip, in windows

/**
 * @typedef {object} Alternative
 * @property {string} text
 * @property {number} probability Among the alternatives.
 */

/**
 * @typedef {object} LineCharacter
 * @property {string} label
 * @property {number[]} strokes Their numbers in the ink, from 0. A space has none, and a run-on stroke is in two.
 * @property {number} confidence The probability that label and strokes are right.
 * @property {Alternative[]} alternatives Labels for the same strokes, starting with its own.
 */

/**
 * @typedef {object} Line
 * @property {string} text
 * @property {LineCharacter[]} characters
 * @property {Alternative[]} alternatives Best first, starting with `text`.
 */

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
    this.frameStep = tables.number("frame_step");
    this.cutCosts = tables.has("cut_in_order") ? null : readCutCosts(tables);
    this.spacing = new Spacing(tables);
  }

  /**
   * @param {import("./ink.js").Ink} ink
   * @param {import("./options.js").LineQuery} query
   * @returns {Promise<Line>}
   */
  async read(ink, { topK, allowed, history, priorWeight, vertical }) {
    checkLineLimit(ink);
    const outputs = await this.graph.run(["log_probabilities", "kept", "along"], ink, { vertical });
    const frames = this.#frames(outputs.log_probabilities, allowed);
    const search = this.search.withPriorWeight(priorWeight, (allowed ?? this.labels).length);
    const texts = search.texts(frames, history);

    const strokes = keptStrokes(ink, outputs.kept, outputs.along, vertical);
    const cutter = this.cutCosts ? new StrokeCutter(strokes.along, this.cutCosts) : new InOrderCutter(strokes.along);
    // The further text is for when two are spelt alike.
    const readings = texts.slice(0, topK + 1).map(({ classes, score }, rank) => {
      const emitted = emissions(frames, classes);
      const runs = cutter.assign(emitted.map(({ middle }) => FIRST_FRAME + this.frameStep * middle));
      const peaks = emitted.map(({ peak }) => frames[peak]);
      const doubts = rank ? [] : explain(search, texts, peaks, history);
      const characters = classes.map((number, n) => this.#character(number, runs[n], doubts[n]));
      return { characters, score: search.sharpness * score };
    });
    const line = asLine(readings, topK, (own) => this.spacing.withSpaces(joinVoicingMarks(own), strokes.spans));
    return { ...line, characters: line.characters.map((character) => asCaptured(character, strokes.sources)) };
  }

  /**
   * @param {Float32Array} symbols
   * @param {number[] | null} allowed
   */
  #frames(symbols, allowed) {
    const width = this.labels.length + 1;
    if (symbols.length % width) throw this.graph.damaged();
    return range(symbols.length / width).map((time) => {
      const frame = this.search.frame(symbols.subarray(time * width, (time + 1) * width), allowed);
      if (!Number.isFinite(frame.blank + frame.scores[0])) throw this.graph.damaged();
      return frame;
    });
  }

  /**
   * @param {number} number
   * @param {number[]} strokes
   * @param {ReturnType<typeof explain>[number]} doubt Only the best text needs it.
   * @returns {LineCharacter}
   */
  #character(number, strokes, { confidence, alternatives } = { confidence: 0, alternatives: [] }) {
    const named = alternatives.map(({ number, probability }) => ({ text: this.labels[number], probability }));
    return { label: this.labels[number], strokes, confidence, alternatives: named };
  }
}

/**
 * The graph drops the one-point strokes that browsers send at each pen-down. For each stroke that it kept, this gives
 * the captured strokes that it stands for, its span along the line in the ink, and its points' places in the strip.
 * @param {import("./ink.js").Ink} ink
 * @param {Float32Array} kept
 * @param {Float32Array} along
 * @param {boolean} vertical
 */
function keptStrokes(ink, kept, along, vertical) {
  /** @type {{ sources: number[][], spans: [number, number][], along: Float32Array[] }} */
  const strokes = { sources: [], spans: [], along: [] };
  const coordinates = ink.points.filter((_, place) => place % 2 === Number(vertical));
  let [inInk, inStrip] = [0, 0];
  let sources = [];
  for (const [number, length] of ink.lengths.entries()) {
    sources.push(number);
    if (kept[number]) {
      strokes.sources.push(sources);
      strokes.spans.push(bounds(coordinates.subarray(inInk, inInk + length)));
      strokes.along.push(along.subarray(inStrip, inStrip + length));
      inStrip += length;
      sources = [];
    }
    inInk += length;
  }
  return strokes;
}

/**
 * @param {LineCharacter} character
 * @param {number[][]} sources
 */
function asCaptured(character, sources) {
  const strokes = new Set(character.strokes.flatMap((stroke) => sources[stroke]));
  return { ...character, strokes: [...strokes].sort((a, b) => a - b) };
}
