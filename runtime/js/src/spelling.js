// From a model's readings to the answer for a line: voicing marks, spaces and wide punctuation.
import { bounds, range, softmax } from "./numeric.js";

/** @typedef {import("./lines.js").LineCharacter} LineCharacter */

/**
 * One text that a line could be, without spaces. Only the best needs true confidences and alternatives.
 * @typedef {{ characters: LineCharacter[], score: number }} Reading
 */

const WIDE_FORMS = new Map([...",?!:;()"].map((sign, place) => [sign, "，？！：；（）"[place]]));
const FIRST_HANZI = "\u3400";
const COMBINING_FORMS = new Map([
  ["゛", "\u3099"],
  ["゜", "\u309a"],
]);

/**
 * Up to `count` different texts, once `spell` has finished each. A text has the odds of its best reading.
 * @param {Iterable<Reading>} readings
 * @param {number} count
 * @param {(characters: LineCharacter[]) => LineCharacter[]} spell
 * @returns {import("./lines.js").Line}
 */
export function asLine(readings, count, spell) {
  /** @type {Map<string, Reading>} */
  const spellings = new Map();
  for (const { characters, score } of readings) {
    const spelt = spell(characters);
    const text = spelt.map(({ label }) => label).join("");
    if (!spellings.has(text)) spellings.set(text, { characters: spelt, score });
    if (spellings.size === count) break;
  }
  const [[text, { characters }]] = spellings;
  const probabilities = softmax([...spellings.values()].map(({ score }) => score));
  const alternatives = [...spellings.keys()].map((own, n) => ({ text: own, probability: probabilities[n] }));
  return { text, characters, alternatives };
}

/**
 * A mark stays as it is if the character before it cannot take it.
 * @param {LineCharacter[]} characters
 */
export function joinVoicingMarks(characters) {
  /** @type {LineCharacter[]} */
  const joined = [];
  for (const character of characters) {
    const [kana, mark] = [joined.at(-1), COMBINING_FORMS.get(character.label)];
    const label = kana && mark ? (kana.label + mark).normalize("NFC") : "";
    if (kana && label.length === 1) {
      const strokes = [...kana.strokes, ...character.strokes];
      const confidence = kana.confidence * character.confidence;
      joined[joined.length - 1] = { label, strokes, confidence, alternatives: [{ text: label, probability: 1 }] };
    } else {
      joined.push(character);
    }
  }
  return joined;
}

/**
 * Chinese sets its signs in full width, except within Latin words and numbers, as in 8:30 and f(x).
 * @param {LineCharacter[]} characters
 * @returns {LineCharacter[]}
 */
export function withWidePunctuation(characters) {
  if (characters.every(({ label }) => label < FIRST_HANZI)) return characters;
  const isLatin = characters.map(({ label }) => /^[A-Za-z0-9]+$/.test(label));
  /** @param {string} label */
  const widened = (label) => Array.from(label, (sign) => WIDE_FORMS.get(sign) ?? sign).join("");
  let isOpenWide = true;
  return characters.map((character, n) => {
    const { label } = character;
    if (label === "(") isOpenWide = !isLatin[n - 1];
    const isWide = label === "(" || label === ")" ? isOpenWide : !(isLatin[n - 1] && isLatin[n + 1]);
    if (!isWide) return character;
    const alternatives = character.alternatives.map(({ text, probability }) => ({ text: widened(text), probability }));
    return { ...character, label: widened(label), alternatives };
  });
}

export class Spacing {
  /** @param {import("./tables.js").Tables} tables */
  constructor(tables) {
    this.roomAfter = new Set(tables.text("space_room_after"));
    this.roomBefore = new Set(tables.text("space_room_before"));
    this.leastExcess = tables.number("space_least_excess");
    this.leastLatinExcess = tables.number("space_least_latin_excess");
    this.latinSlack = tables.number("space_latin_slack");
    this.deviations = tables.number("space_deviations");
    this.sharpness = tables.number("space_sharpness");
  }

  /**
   * @param {LineCharacter[]} characters
   * @param {[number, number][]} spans Where each stroke starts and ends along the line.
   * @returns {LineCharacter[]}
   */
  withSpaces(characters, spans) {
    const extents = extentsOf(characters, spans);
    const widths = extents.map(([start, end]) => end - start);
    let reached = -Infinity;
    const gaps = characters.slice(1).map((after, n) => {
      reached = Math.max(reached, extents[n][1]);
      const apart = !after.strokes.some((stroke) => characters[n].strokes.includes(stroke));
      return { width: extents[n + 1][0] - reached, apart };
    });
    // One gap has no other to be compared with.
    if (gaps.filter(({ apart }) => apart).length < 2 || !widths.some((width) => width > 0)) return characters;

    const labels = characters.map(({ label }) => label);
    const ratios = this.#excessRatios(labels, widths, gaps);
    return characters.flatMap((character, n) => {
      if (!(n > 0 && gaps[n - 1].apart && ratios[n - 1] > 1)) return [character];
      const confidence = 1 / (1 + Math.exp(-this.sharpness * (ratios[n - 1] - 1)));
      return [
        { label: " ", strokes: [], confidence, alternatives: [{ text: " ", probability: confidence }] },
        character,
      ];
    });
  }

  /**
   * For each gap, how far it exceeds the usual one, over the least excess of a space.
   * @param {string[]} labels
   * @param {number[]} widths
   * @param {{ width: number, apart: boolean }[]} gaps `apart`: the characters on its sides share no stroke.
   */
  #excessRatios(labels, widths, gaps) {
    const isLatin = labels.map((label) => /^\p{ASCII}*$/u.test(label));
    const inLatin = gaps.map((_, n) => isLatin[n] && isLatin[n + 1]);
    const wide = fullWidth(widths.filter((_, n) => !isLatin[n])) || fullWidth(widths) || bounds(widths)[1];
    const fullLatin = fullWidth(widths.filter((_, n) => isLatin[n])) || wide;
    const full = Math.max(wide, fullLatin);

    // A narrow character leaves some of its room empty.
    const slacks = gaps.map((_, n) => {
      /** @param {number} room */
      const lacking = (room) => Math.max(room - widths[n], 0) + Math.max(room - widths[n + 1], 0);
      if (inLatin[n]) return this.latinSlack * lacking(fullLatin);
      const hasRoom = this.roomAfter.has(labels[n]) || this.roomBefore.has(labels[n + 1]);
      return lacking(full) / 2 + (hasRoom ? full : 0);
    });
    const apart = range(gaps.length).filter((n) => gaps[n].apart);
    const usualSlack = lowerMedian(apart.map((n) => slacks[n])) / 2; // the usual gap already holds it

    const [otherNorm, latinNorm] = [false, true].map((latin) => {
      const alike = apart.filter((n) => inLatin[n] === latin);
      const peers = (alike.length >= 3 ? alike : apart).map((n) => gaps[n].width);
      const usual = lowerMedian(peers);
      const deviation = lowerMedian(peers.map((width) => Math.abs(width - usual)));
      const least = latin ? this.leastLatinExcess * fullLatin : this.leastExcess * full;
      return { usual: Math.max(usual, 0), needed: Math.max(least, usual, this.deviations * deviation) };
    });
    return gaps.map(({ width }, n) => {
      const { usual, needed } = inLatin[n] ? latinNorm : otherNorm;
      return (width - Math.max(slacks[n] - usualSlack, 0) - usual) / needed;
    });
  }
}

/**
 * Where each character starts and ends. A stroke that two share counts only for one that has no other.
 * @param {LineCharacter[]} characters
 * @param {[number, number][]} spans
 */
function extentsOf(characters, spans) {
  const owners = new Int32Array(spans.length);
  for (const stroke of characters.flatMap(({ strokes }) => strokes)) owners[stroke]++;
  return characters.map(({ strokes }) => {
    const own = strokes.filter((stroke) => owners[stroke] === 1);
    return bounds((own.length ? own : strokes).flatMap((stroke) => spans[stroke]));
  });
}

/**
 * The 80th percentile, or 0 of nothing.
 * @param {number[]} widths
 */
function fullWidth(widths) {
  if (!widths.length) return 0;
  const sorted = Float64Array.from(widths).sort();
  const place = 0.8 * (widths.length - 1);
  const [below, above] = [sorted[Math.floor(place)], sorted[Math.ceil(place)]];
  return below + (above - below) * (place % 1);
}

/** @param {number[]} values */
function lowerMedian(values) {
  return Float64Array.from(values).sort()[(values.length - 1) >> 1];
}
