// The options of `recognize` and `recognizeLine`.
import { ConfigError, shown } from "./errors.js";

const MOST_WEIGHT = 100;

/**
 * @typedef {object} SharedOptions
 * @property {number | null} [topK] The most answers to give. The default is 10.
 * @property {Iterable<string> | null} [only] Labels, such as "0123456789", to which the answers are restricted.
 * @property {string | null} [context] The text just before the ink.
 * @property {number | null} [priorWeight] How much the language counts; 0 leaves the shape to decide. For a character
 * it replaces the model's own weight, and for a line it multiplies it.
 */

/**
 * @typedef {object} OnlyForCharacters
 * @property {import("./ink.js").Area | null} [area] The box that the user was given to write in.
 * @property {number | null} [minProbability] Candidates below it are left out, apart from the first.
 */

/**
 * @typedef {object} OnlyForLines
 * @property {boolean | null} [vertical] The line is a column.
 * @property {boolean | null} [overlaid] The characters were written on top of each other, in one box.
 * @property {(Iterable<string> & object) | null} [words] The user's dictionary. Such a word wins when the ink is close
 * to it.
 */

/** @typedef {SharedOptions & OnlyForCharacters} CharacterOptions */

/** @typedef {SharedOptions & OnlyForLines} LineOptions */

/**
 * The shared options once checked, with classes in place of text.
 * @typedef {object} Query
 * @property {number} topK
 * @property {number[] | null} allowed The classes that may be answered, in rising order, unless all may.
 * @property {import("./alphabet.js").History | null} history Of the context, if there is one.
 * @property {number | null} priorWeight null is the model's own.
 */

/**
 * @typedef {object} LineQuery
 * @property {number} topK
 * @property {number[] | null} allowed
 * @property {import("./alphabet.js").History} history Without a context, that of a text's start.
 * @property {boolean} hasContext
 * @property {number} priorWeight The factor on the trigram's weight.
 * @property {number} evenShare What the trigram loses by that weight goes to an even choice among the allowed classes.
 * Otherwise characters would become cheaper as the weight falls, and the line would be cut into more of them.
 * @property {boolean} vertical
 * @property {boolean} overlaid
 * @property {boolean} hasWords Whether any were given, even if none can be read.
 * @property {import("./segments/words.js").Dictionary | null} words
 */

/**
 * @param {SharedOptions} options
 * @param {string[]} further The names of the other options that the caller takes.
 * @param {import("./alphabet.js").Alphabet} alphabet
 * @returns {Query}
 */
export function checkOptions(options, further, alphabet) {
  if (typeof options !== "object" || options === null || Array.isArray(options)) {
    throw new ConfigError(`the options must be an object, such as { topK: 5 }, not ${shown(options)}`);
  }
  const known = ["topK", "only", "context", "priorWeight", ...further];
  for (const [name, value] of Object.entries(options)) {
    if (value !== undefined && !known.includes(name)) {
      throw new ConfigError(`there is no option ${shown(name)}; the options are ${known.join(", ")}`);
    }
  }
  const [topK, only, context] = [options.topK ?? 10, options.only ?? null, options.context ?? ""];
  if (!Number.isInteger(topK) || topK < 1) {
    throw new ConfigError(`topK must be a whole number from 1 up, not ${shown(topK)}`);
  }
  if (typeof context !== "string") throw new ConfigError(`context must be text, not ${shown(context)}`);
  const priorWeight = options.priorWeight ?? null;
  if (priorWeight !== null && !(typeof priorWeight === "number" && priorWeight >= 0 && priorWeight <= MOST_WEIGHT)) {
    throw new ConfigError(`priorWeight must be a number from 0 to ${MOST_WEIGHT}, not ${shown(priorWeight)}`);
  }
  return {
    topK,
    priorWeight,
    allowed: only === null ? null : alphabet.allowed(only),
    history: context ? alphabet.history(context) : null,
  };
}

/**
 * @param {LineOptions} options
 * @param {import("./alphabet.js").Alphabet} alphabet
 * @returns {LineQuery}
 */
export function checkLineOptions(options, alphabet) {
  const shared = checkOptions(options, ["vertical", "overlaid", "words"], alphabet);
  const [vertical, overlaid] = [checkFlag("vertical", options.vertical), checkFlag("overlaid", options.overlaid)];
  if (vertical && overlaid) {
    throw new ConfigError("overlaid characters lie on top of each other, so they cannot be vertical as well");
  }
  const [words, priorWeight] = [checkWords(options.words ?? []), shared.priorWeight ?? 1];
  return {
    ...shared,
    history: shared.history ?? [alphabet.edge, alphabet.edge],
    hasContext: shared.history !== null,
    priorWeight,
    evenShare: (priorWeight - 1) * Math.log(shared.allowed?.length ?? alphabet.edge),
    vertical,
    overlaid,
    hasWords: words.length > 0,
    words: words.length ? alphabet.dictionary(words) : null,
  };
}

/** @param {unknown} least */
export function checkMinProbability(least) {
  if (!(typeof least === "number" && least >= 0 && least <= 1)) {
    throw new ConfigError(`minProbability must be a number from 0 to 1, not ${shown(least)}`);
  }
  return least;
}

/**
 * @param {string} name
 * @param {unknown} value
 */
function checkFlag(name, value) {
  const flag = value ?? false;
  if (typeof flag !== "boolean") throw new ConfigError(`${name} must be true or false, not ${shown(value)}`);
  return flag;
}

/** @param {Iterable<string>} words */
function checkWords(words) {
  const listed = typeof words === "object" && Symbol.iterator in words ? [...words] : null;
  if (!listed?.every((word) => typeof word === "string")) {
    throw new ConfigError(`words must be a list of texts, such as ["東京"], not ${shown(words)}`);
  }
  return listed;
}
