// What another weight for the prior, the context and the writing box add to each class's logit.
import { logAddExp, sum } from "./numeric.js";
import { Trigram } from "./trigram.js";

const SMALLEST_SIZE = 0.001; // of the writing box
const MOST_OFF_CENTRE = 0.25;

/** @typedef {(number: number) => number} Term From a class to what it gains. */

/** The graph's logits hold the prior at the model's own weight. */
export class PriorWeight {
  /** @param {import("./tables.js").Tables} tables */
  constructor(tables) {
    this.own = tables.number("prior_weight");
    this.logFrequencies = tables.array("log_frequencies", tables.classes);
    this.unlessSmall = tables.array("unless_small", tables.classes);
  }

  /**
   * @param {number} weight
   * @param {boolean} hasArea
   * @returns {Term}
   */
  term(weight, hasArea) {
    return (number) => (weight - this.own) * (this.logFrequencies[number] + (hasArea ? 0 : this.unlessSmall[number]));
  }
}

export class ContextHint {
  /** @param {import("./tables.js").Tables} tables */
  constructor(tables) {
    this.weight = tables.number("context_weight");
    this.trust = tables.number("context_trust");
    this.logFrequencies = tables.array("log_frequencies", tables.classes);
    this.trigram = Trigram.of(tables);
  }

  /**
   * @param {import("./alphabet.js").History} history
   * @param {number | null} weight
   * @returns {Term}
   */
  term(history, weight) {
    const logProbability = this.trigram.after(...history);
    return (number) => {
      const ratio = Math.exp(logProbability(number) - this.logFrequencies[number]);
      return (weight ?? this.weight) * Math.log(this.trust * ratio + 1 - this.trust);
    };
  }
}

export class AreaHint {
  /** @param {import("./tables.js").Tables} tables */
  constructor(tables) {
    this.sharpness = tables.number("area_sharpness");
    this.rules = tables.rows("area_rules", 5);
    this.ruleOf = tables.indices("area_rule", tables.classes, this.rules.length);
    this.bonuses = tables.array("area_bonus", tables.classes);
  }

  /**
   * @param {number[]} box The ink's left, top, right and bottom, in fractions of the writing box.
   * @returns {Term}
   */
  term([left, top, right, bottom]) {
    const middle = (top + bottom) / 2;
    const offCentre = Math.min(Math.abs(middle - 0.5), MOST_OFF_CENTRE);
    const size = Math.log(Math.max(right - left, bottom - top, SMALLEST_SIZE)) - offCentre;
    const charges = this.rules.map(([least, most, highest, lowest, cap]) => {
      const excesses = [least - size, size - most, highest - middle, middle - lowest];
      const charge = sum(excesses.map((excess) => logAddExp(0, this.sharpness * excess)));
      return Number.isNaN(charge) ? cap : Math.min(charge, cap); // a tiny area can overflow
    });
    return (number) => this.bonuses[number] - charges[this.ruleOf[number]];
  }
}
