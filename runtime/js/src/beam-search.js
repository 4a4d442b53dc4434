// CTC prefix beam search with a trigram (Hannun et al. 2014).
import { bestPlaces, logAddExp, logSumExp } from "./numeric.js";
import { Trigram } from "./trigram.js";

/**
 * What the network says of one place along the line, as log-probabilities.
 * @typedef {object} Frame
 * @property {number} blank
 * @property {number[]} classes The likeliest, best first.
 * @property {number[]} scores Those of `classes`.
 */

/** @typedef {{ classes: number[], score: number }} Text */

/**
 * A node in the tree of texts. `history` holds its last two symbols. Only one that has been in the beam is a child.
 * @typedef {object} Prefix
 * @property {Prefix | null} parent
 * @property {import("./alphabet.js").History} history
 * @property {Map<number, Prefix>} [children]
 */

/**
 * The log-scores of each prefix's alignments, by how they end.
 * @typedef {Map<Prefix, { inBlank: number, inLabel: number }>} Beam
 */

export class BeamSearch {
  /** @param {import("./tables.js").Tables} tables */
  constructor(tables) {
    this.candidates = tables.count("candidates");
    this.width = tables.count("beam");
    this.pruningThreshold = tables.number("hopeless");
    this.languageWeight = tables.number("language_weight");
    this.sharpness = tables.number("sharpness");
    this.bonuses = tables.array("bonuses", tables.classes);
    this.trigram = Trigram.of(tables);
  }

  /**
   * What the trigram loses goes to an even choice among the allowed classes, so characters cost about as much.
   * @param {number} weight
   * @param {number} allowed How many they are.
   * @returns {BeamSearch}
   */
  withPriorWeight(weight, allowed) {
    const shift = (weight - 1) * this.languageWeight * Math.log(allowed);
    return Object.assign(Object.create(BeamSearch.prototype), this, {
      languageWeight: weight * this.languageWeight,
      bonuses: Float64Array.from(this.bonuses, (bonus) => bonus + shift),
    });
  }

  /**
   * @param {Float32Array} symbols One frame of the graph's output: the classes and, last, the blank.
   * @param {number[] | null} allowed These share the probability that the frame holds some character.
   * @returns {Frame}
   */
  frame(symbols, allowed) {
    const all = symbols.subarray(0, -1);
    const scores = allowed ? allowed.map((number) => all[number]) : all;
    const gain = allowed ? logSumExp(all) - logSumExp(scores) : 0;
    const places = bestPlaces(scores, this.candidates);
    return {
      blank: symbols[all.length],
      classes: places.map((place) => (allowed ? allowed[place] : place)),
      scores: places.map((place) => scores[place] + gain),
    };
  }

  /**
   * The texts that end in the beam, best first. None is empty, since the ink has to be something.
   * @param {Frame[]} frames
   * @param {import("./alphabet.js").History} history
   * @returns {Text[]}
   */
  texts(frames, history) {
    /** @type {Beam} */
    let beam = new Map([
      [
        { parent: null, history },
        { inBlank: 0, inLabel: -Infinity },
      ],
    ]);
    for (const frame of frames) beam = prune(this.advance(beam, frame), this.width);

    const texts = [...beam]
      .filter(([prefix]) => prefix.parent)
      .map(([prefix, { inBlank, inLabel }]) => ({ classes: spell(prefix), score: logAddExp(inBlank, inLabel) }));
    if (texts.length) return texts;
    const bestScores = frames.map(({ scores }) => scores[0]);
    return [{ classes: [frames[bestPlaces(bestScores, 1)[0]].classes[0]], score: 0 }];
  }

  /**
   * @param {Beam} beam
   * @param {Frame} frame
   */
  advance(beam, { blank, classes, scores }) {
    const least = Math.max(blank, scores[0]) - this.pruningThreshold;
    /** @type {Beam} */
    const next = new Map();
    /** @param {Prefix} prefix */
    const endsOf = (prefix) => {
      const ends = next.get(prefix) ?? { inBlank: -Infinity, inLabel: -Infinity };
      next.set(prefix, ends);
      return ends;
    };
    for (const [prefix, { inBlank, inLabel }] of beam) {
      const [total, last] = [logAddExp(inBlank, inLabel), prefix.history[1]];
      const logProbability = this.trigram.after(...prefix.history);
      const same = endsOf(prefix);
      same.inBlank = total + blank;
      for (let k = 0; k < classes.length && scores[k] >= least; k++) {
        const number = classes[k];
        const repeats = prefix.parent !== null && number === last;
        if (repeats) same.inLabel = logAddExp(same.inLabel, inLabel + scores[k]);
        const before = repeats ? inBlank : total; // only a blank parts a character from its double
        const prior = this.languageWeight * logProbability(number) + this.bonuses[number];
        const longer = endsOf(prefix.children?.get(number) ?? { parent: prefix, history: [last, number] });
        longer.inLabel = logAddExp(longer.inLabel, before + scores[k] + prior);
      }
    }
    return next;
  }
}

/**
 * The best prefixes, which join the tree.
 * @param {Beam} beam
 * @param {number} width
 * @returns {Beam}
 */
function prune(beam, width) {
  const entries = [...beam];
  const totals = entries.map(([, { inBlank, inLabel }]) => logAddExp(inBlank, inLabel));
  const kept = bestPlaces(totals, width).map((place) => entries[place]);
  for (const [prefix] of kept) {
    if (!prefix.parent) continue;
    prefix.parent.children ??= new Map();
    prefix.parent.children.set(prefix.history[1], prefix);
  }
  return new Map(kept);
}

/** @param {Prefix} prefix */
function spell(prefix) {
  const backwards = [];
  for (let node = prefix; node.parent; node = node.parent) backwards.push(node.history[1]);
  return backwards.reverse();
}
