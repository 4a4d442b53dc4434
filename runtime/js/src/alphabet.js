// From text to a model's classes.
import { ConfigError, shown } from "./errors.js";

/**
 * The trigram's symbols for the last two characters of a text.
 * @typedef {[number, number]} History
 */

export class Alphabet {
  /** @type {Map<string, number>} */
  #numbers;

  /**
   * @param {readonly string[]} labels
   * @param {Record<string, number>} aliases The classes of other widths, such as ？ and ｶﾞ.
   */
  constructor(labels, aliases) {
    this.#numbers = new Map(Object.entries(aliases));
    for (const [number, label] of labels.entries()) this.#numbers.set(label, number);
    /** The symbol for the start of a text, and for a character that has no class. */
    this.edge = labels.length;
  }

  /**
   * @param {string} context
   * @returns {History}
   */
  history(context) {
    const characters = this.#split(context.slice(-8)).slice(-2);
    const last = this.#numbers.get(characters.pop() ?? "") ?? this.edge;
    const before = this.#numbers.get(characters.pop() ?? "") ?? this.edge;
    return [last === this.edge ? this.edge : before, last];
  }

  /**
   * The classes that `only` names, in rising order.
   * @param {Iterable<string>} only
   */
  allowed(only) {
    if (typeof only[Symbol.iterator] !== "function") {
      throw new ConfigError(`only must be text or a list of labels, not ${shown(only)}`);
    }
    const needsSplitting = typeof only === "string" && /[ﾞﾟ\u3099\u309a]/u.test(only);
    const labels = needsSplitting ? this.#split(only) : [...only];
    const unknown = labels.filter((label) => !this.#numbers.has(label));
    if (unknown.length) throw new ConfigError(`only: the model does not know ${unknown.slice(0, 12).join(" ")}`);
    if (!labels.length) throw new ConfigError("only: it names no label");
    return [...new Set(labels.map((label) => this.#numbers.get(label) ?? this.edge))].sort((a, b) => a - b);
  }

  /**
   * A half-width voicing mark joins the character before it, if that can take it.
   * @param {string} text
   */
  #split(text) {
    return (text.normalize("NFC").match(/.[ﾞﾟ]?/gsu) ?? []).flatMap((piece) => {
      const [parts, voiced] = [[...piece], piece.normalize("NFKC")];
      if (parts.length === 1 || this.#numbers.has(piece)) return [piece];
      return voiced.length === 1 ? [voiced] : parts;
    });
  }
}
