// How sure a reading is of each character. Two views each miss some of the doubt, so the lower one counts:
// putting other classes in the character's place, and counting the beam's texts that have it too.
import { range, softmax, sum } from "./numeric.js";

const ALTERNATIVES = 10;

/**
 * The confidence and the alternatives of each character of the first text.
 * @param {import("./beam-search.js").BeamSearch} search
 * @param {import("./beam-search.js").Text[]} texts
 * @param {import("./beam-search.js").Frame[]} peaks For each character, the frame that is surest of it.
 * @param {import("./alphabet.js").History} history
 */
export function explain(search, texts, peaks, history) {
  const text = texts[0].classes;
  const symbols = [...history, ...text];
  const textShares = softmax(texts.map(({ score }) => search.sharpness * score));
  const agreement = texts.map(({ classes }) => matched(text, classes));

  return peaks.map(({ classes, scores }, place) => {
    const logits = classes.map((number, k) => {
      const around = symbols.slice(place, place + 5).with(2, number);
      const language = range(around.length - 2).map((n) =>
        search.trigram.after(around[n], around[n + 1])(around[n + 2]),
      );
      return search.sharpness * (scores[k] + search.languageWeight * sum(language) + search.bonuses[number]);
    });
    const shares = softmax(logits);
    const own = classes.indexOf(text[place]);
    const others = range(classes.length).filter((k) => k !== own);
    const listed = [own, ...others.sort((a, b) => shares[b] - shares[a])].slice(0, ALTERNATIVES);
    const total = sum(listed.map((k) => shares[k]));
    return {
      confidence: Math.min(shares[own], sum(textShares.filter((_, n) => agreement[n][place]))),
      alternatives: listed.map((k) => ({ number: classes[k], probability: shares[k] / total })),
    };
  });
}

/**
 * Which of a text's characters another text has too, in the same order: their common start, and then Ratcliff and
 * Obershelp's matching, which takes the longest common run and goes on at both its sides.
 * @param {number[]} text
 * @param {number[]} other
 */
function matched(text, other) {
  let shared = 0;
  while (shared < text.length && text[shared] === other[shared]) shared++;
  const found = text.map((_, place) => place < shared);
  const pending = [[shared, text.length, shared, other.length]];
  for (const [start, stop, otherStart, otherStop] of pending) {
    const run = longestCommonRun(text.slice(start, stop), other.slice(otherStart, otherStop));
    if (!run.length) continue;
    const [end, otherEnd] = [start + run.end, otherStart + run.otherEnd];
    found.fill(true, end - run.length, end);
    pending.push([start, end - run.length, otherStart, otherEnd - run.length], [end, stop, otherEnd, otherStop]);
  }
  return found;
}

/**
 * @param {number[]} text
 * @param {number[]} other
 */
function longestCommonRun(text, other) {
  let longest = { length: 0, end: 0, otherEnd: 0 };
  let lengths = new Int32Array(other.length + 1); // of the runs that end at each place of the other text
  for (let end = 1; end <= text.length; end++) {
    const before = lengths;
    lengths = new Int32Array(other.length + 1);
    for (let otherEnd = 1; otherEnd <= other.length; otherEnd++) {
      if (text[end - 1] === other[otherEnd - 1]) lengths[otherEnd] = before[otherEnd - 1] + 1;
      if (lengths[otherEnd] > longest.length) longest = { length: lengths[otherEnd], end, otherEnd };
    }
  }
  return longest;
}
