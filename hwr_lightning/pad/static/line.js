// Reading a line while keeping the labels that the user has chosen for some of its characters.
// A choice is { label, strokes, alternatives }. Characters here hold the strokes themselves, not their numbers.
const SPACE = " ";

function bounds(strokes) {
  const xs = strokes.flat().map(([x]) => x);
  return { left: Math.min(...xs), right: Math.max(...xs) };
}

function middle(strokes) {
  const { left, right } = bounds(strokes);
  return (left + right) / 2;
}

export const sameInk = (a, b) => a.strokes.length === b.strokes.length && a.strokes.every((stroke) => b.strokes.includes(stroke));

// Both lists of choices as one. Where two choices share a stroke, the newer counts.
export function overruling(newer, older) {
  const taken = new Set(newer.flatMap(({ strokes }) => strokes));
  return [...older.filter(({ strokes }) => !strokes.some((stroke) => taken.has(stroke))), ...newer];
}

// A choice lapses when one of its strokes is taken back, or a new stroke is drawn within its character.
export function standing(choices, strokes, added) {
  const changes = ({ left, right }) => added && left <= middle([added]) && middle([added]) <= right;
  return choices.filter((choice) => choice.strokes.every((stroke) => strokes.includes(stroke)) && !changes(bounds(choice.strokes)));
}

// Puts a character back among others that were read without it, and so may have a space in its place.
// placeOf: gives a number by which characters are in order, from their strokes.
function insert(characters, character, placeOf) {
  const next = characters.findIndex(({ strokes }) => strokes.length && placeOf(strokes) > placeOf(character.strokes));
  const place = next < 0 ? characters.length : next;
  const spaces = characters[place - 1]?.label === SPACE ? 1 : 0;
  characters.splice(place - spaces, spaces, character);
}

// `ask` sends strokes to the model. Where it cuts a chosen character differently, it is asked again without that one.
export async function readLine(ask, { strokes, choices, mode }) {
  const placeOf = mode === "overlaid" ? ([first]) => strokes.indexOf(first) : middle;
  let withheld = [];
  for (;;) {
    const sent = strokes.filter((stroke) => !withheld.some((choice) => choice.strokes.includes(stroke)));
    const line = sent.length ? await ask(sent) : { characters: [] };
    const found = line.characters.map((character) => ({ ...character, strokes: character.strokes.map((number) => sent[number]) }));
    const lost = choices.filter((choice) => !withheld.includes(choice) && !found.some((character) => sameInk(character, choice)));
    if (lost.length) {
      withheld = [...withheld, ...lost];
      continue;
    }
    const characters = found.map((character) => choices.find((choice) => sameInk(character, choice)) ?? character);
    for (const choice of withheld) insert(characters, choice, placeOf);
    const text = characters.map(({ label }) => label).join("");
    return { characters, candidates: choices.length ? [{ text }] : line.alternatives };
  }
}
