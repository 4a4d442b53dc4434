// An app's use of the package. tsc checks it against the tarball's declarations.
import { type Candidate, InkError, type Line, Recognizer, type Strokes } from "hwr-runtime";

const strokes: Strokes = [[[0, 50], [100, 50, 16]], [{ x: 50, y: 0, t: 90 }, { x: 50, y: 100 }]];
const recognizer: Recognizer = await Recognizer.load(new URL("https://example.com/model.onnx"));
const candidates: Candidate[] = await recognizer.recognize(strokes, { topK: 3, only: "一二", area: [0, 0, 9, 9] });
const line: Line = await recognizer.recognizeLine(strokes, { context: "今日", only: ["は"], vertical: true });
const numbers: number[] = [candidates[0].probability, ...line.characters[0].strokes];
const texts: readonly string[] = recognizer.readsLines ? recognizer.labels : [new InkError().message];
const ja = await Recognizer.load("ja");
if (ja.readsCharacters) await ja.recognize(strokes, { minProbability: 0.01 });
if (ja.readsOverlaid) await ja.recognizeLine(strokes, { words: new Set(["凛太朗"]), overlaid: true });
console.log(numbers, texts);

// @ts-expect-error: the option is topK
recognizer.recognize(strokes, { top_k: 3 });
// @ts-expect-error: words are a list
ja.recognizeLine(strokes, { words: "凛太朗" });
// @ts-expect-error: a stroke is a list of points
recognizer.recognize([[0, 50]]);
// @ts-expect-error: an area has four numbers
recognizer.recognize(strokes, { area: [9, 9] });
// @ts-expect-error: a label is no number
candidates[0].label.toFixed();
