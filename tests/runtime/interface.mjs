// What only the JavaScript runtime has: its sources of models, typed arrays, the options object, and `release`.
import assert from "node:assert/strict";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { pathToFileURL } from "node:url";
import { Recognizer } from "hwr-runtime";

const [path, crfPath] = process.argv.slice(2);
const bytes = readFileSync(path);
const strokes = [[[0, 50], [100, 60]], [[50, 0], [50, 100]]];
const recognizer = await Recognizer.load(path);
const expected = await recognizer.recognize(strokes);
const abilities = (own) => [own.readsCharacters, own.readsLines, own.readsOverlaid];
assert.deepEqual(abilities(recognizer), [true, false, false]);
assert.ok(recognizer.labels.includes(expected[0].label));
assert.match(recognizer.credits.join(), /KanjiVG/);

const server = createServer((request, response) => {
  response.writeHead(request.url === "/model.onnx" ? 200 : 404).end(bytes);
});
await once(server.listen(0, "127.0.0.1"), "listening");
const site = `http://127.0.0.1:${server.address().port}`;
const withinLargerBuffer = Buffer.concat([Buffer.from("abc"), bytes]).subarray(3);
const sources = [`${site}/model.onnx`, pathToFileURL(path), withinLargerBuffer, new Blob([bytes])];
for (const source of [...sources, new Uint8Array(bytes).buffer]) {
  assert.deepEqual(await (await Recognizer.load(source)).recognize(strokes), expected);
}
await assert.rejects(Recognizer.load(`${site}/other.onnx`), /ModelError: .*other\.onnx: .* 404/);
await assert.rejects(Recognizer.load(7), /ModelError: .* not 7/);
server.close();

const typed = strokes.map((stroke) => stroke.map((point) => Float32Array.from(point)));
assert.deepEqual(await recognizer.recognize(typed, { only: null, context: undefined, area: null }), expected);
await assert.rejects(recognizer.recognize([[{ x: 0, y: Infinity }]]), /InkError: .* not a finite position/);
await assert.rejects(recognizer.recognize([[[0, Number.NaN]]]), /InkError: .* not a finite position/);
await assert.rejects(recognizer.recognize(strokes, { top_k: 1 }), /ConfigError: there is no option "top_k"/);
await assert.rejects(recognizer.recognize(strokes, 5), /ConfigError: the options must be an object/);

const pending = recognizer.recognize(strokes);
await recognizer.release();
assert.deepEqual(await pending, expected);
await assert.rejects(recognizer.recognize(strokes), /ModelError: .*released/);

const crf = await Recognizer.load(crfPath);
assert.deepEqual(abilities(crf), [true, true, true]);
const words = ["一"];
const line = await crf.recognizeLine(strokes, { words, overlaid: null });
words.push("一".repeat(51)); // the same array, so the kept dictionary must notice
await assert.rejects(crf.recognizeLine(strokes, { words }), /ConfigError: words: one has 51 characters/);
const pendingLine = crf.recognizeLine(strokes, { words: new Set(["一"]), vertical: false });
await crf.release();
assert.deepEqual(await pendingLine, line);
