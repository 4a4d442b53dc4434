// Where characters are written on top of each other, earlier strokes fade to make room.
const PAUSE_MS = 600; // after so long a pause, the next stroke may well begin a new character

const resting = new WeakSet(); // the strokes from before a pause
let timer = null;

export const penDown = () => clearTimeout(timer);

export function penUp(strokes, redraw) {
  timer = setTimeout(() => {
    for (const stroke of strokes) resting.add(stroke);
    redraw();
  }, PAUSE_MS);
}

// Gives a function from a stroke to its CSS class. characters: those that the model has read so far.
export function fading(characters) {
  const finished = new Set(characters.slice(0, -1).flatMap(({ strokes }) => strokes));
  return (stroke) => (finished.has(stroke) ? "faded" : resting.has(stroke) ? "resting" : "");
}
