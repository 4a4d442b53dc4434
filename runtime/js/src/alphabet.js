// From text to a model's classes.
import { ConfigError, shown } from "./errors.js";
import { Dictionary } from "./segments/words.js";

/**
 * The trigram's symbols for the last two characters of a text.
 * @typedef {[number, number]} History
 */

export class Alphabet {
  /** @type {Map<string, number>} */
  #numbers;
  /** @type {{ words: string[], dictionary: Dictionary | null }} */
  #last = { words: [], dictionary: null };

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
   * The classes that `only` names, in rising order. What is no class could not have been answered, so it is left out.
   * @param {Iterable<string>} only
   */
  allowed(only) {
    if (typeof only[Symbol.iterator] !== "function") {
      throw new ConfigError(`only must be text or a list of labels, not ${shown(only)}`);
    }
    const needsSplitting = typeof only === "string" && /[ﾞﾟ\u3099\u309a]/u.test(only);
    const labels = needsSplitting ? this.#split(only) : Array.from(only, String);
    if (!labels.length) throw new ConfigError("only: it names no label");
    const known = labels.flatMap((label) => this.#numbers.get(label) ?? []);
    if (!known.length) {
      throw new ConfigError(`only: the model does not know ${labels.slice(0, 12).join(" ").slice(0, 80)}`);
    }
    return [...new Set(known)].sort((a, b) => a - b);
  }

  /**
   * A keyboard passes the same words each time, so the last are kept. One that cannot be read is left out.
   * @param {string[]} words
   */
  dictionary(words) {
    if (words.length !== this.#last.words.length || words.some((word, n) => word !== this.#last.words[n])) {
      const pieces = words.map((word) => this.#split(word.replace(/\s/gu, "")));
      const spelt = pieces.map((own) => own.map((piece) => this.#numbers.get(piece) ?? this.edge));
      const readable = spelt.filter((word) => word.length && !word.includes(this.edge));
      this.#last = { words, dictionary: readable.length ? new Dictionary(readable) : null };
    }
    return this.#last.dictionary;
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
