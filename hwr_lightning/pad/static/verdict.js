// A check of the strokes, in words for a child. Strokes have the numbers of the order in which they were drawn.
const count = (number, thing) => `${number} ${thing}${number === 1 ? "" : "s"}`;
const listed = (numbers) => new Intl.ListFormat("en-GB").format(numbers.map((index) => `${index + 1}`));
const drawnFor = (check, reference) => check.covers.flatMap((covered, index) => (covered.includes(reference) ? [index] : []));

function isEarly({ covers, expected }, index) {
  const turn = Math.max(...covers[index].map((reference) => expected.indexOf(reference)));
  const written = covers.slice(0, index + 1).flat();
  return expected.slice(0, turn).some((reference) => !written.includes(reference));
}

// Gives { strokes, text } for each fault, from the first stroke on. A stroke is named for its gravest fault alone.
export function faultsOf(check) {
  const one = (index, words) => ({ strokes: [index], text: `Stroke ${index + 1} ${words}` });
  const pieces = check.split.map((reference) => drawnFor(check, reference));
  const faults = [
    ...check.extra.map((index) => one(index, "does not belong.")),
    ...check.joined.map((index) => one(index, `should be ${check.covers[index].length} strokes. Lift the pen between them.`)),
    ...pieces.map((strokes) => ({ strokes, text: `Strokes ${listed(strokes)} should be one stroke. Keep the pen down.` })),
    ...check.out_of_order.map((index) => one(index, isEarly(check, index) ? "came too early." : "came too late.")),
    ...check.reversed.map((index) => one(index, "goes the wrong way. Start at its other end.")),
    ...check.misshapen.map(({ stroke, reason }) => one(stroke, `${reason.startsWith("must") ? "" : "is "}${reason}.`)),
  ];
  const gravest = faults.filter((fault) => fault === faults.find(({ strokes }) => strokes[0] === fault.strokes[0]));
  const missing = check.missing.length;
  const absent = missing ? [{ strokes: [], text: `${count(missing, "stroke")} ${missing === 1 ? "is" : "are"} missing.` }] : [];
  return [...gravest.sort((a, b) => a.strokes[0] - b.strokes[0]), ...absent];
}

export function praise({ label, order, expected }) {
  const left = expected.length - order.length;
  return left ? `Stroke ${order.length} is right. ${count(left, "more stroke")} to go.` : `Well done! You wrote ${label} correctly.`;
}

// The first place at which the ink goes wrong, and the stroke that belongs there: { index, points }, or null.
export function correction(check) {
  const faulty = faultsOf(check).flatMap(({ strokes }) => strokes);
  const index = check.expected.findIndex((reference, place) => faulty.includes(place) || check.order[place] !== reference);
  return check.correct || index < 0 ? null : { index, points: check.guide[check.expected[index]] };
}
