// What only the JavaScript runtime has: its sources of models, typed arrays, the options object, and `release`.
import assert from "node:assert/strict";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { pathToFileURL } from "node:url";
import { Recognizer } from "hwr-runtime";

const path = process.argv[2];
const bytes = readFileSync(path);
const strokes = [[[0, 50], [100, 60]], [[50, 0], [50, 100]]];
const recognizer = await Recognizer.load(path);
const expected = await recognizer.recognize(strokes);
assert.equal(recognizer.readsLines, false);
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
await assert.rejects(recognizer.recognize([[{ x: 0, y: 0 }]]), /InkError: stroke 1, point 1: expected the numbers/);
await assert.rejects(recognizer.recognize([[[0, Number.NaN]]]), /InkError: .* not a finite position/);
await assert.rejects(recognizer.recognize(strokes, { top_k: 1 }), /ConfigError: there is no option "top_k"/);
await assert.rejects(recognizer.recognize(strokes, 5), /ConfigError: the options must be an object/);

const pending = recognizer.recognize(strokes);
await recognizer.release();
assert.deepEqual(await pending, expected);
await assert.rejects(recognizer.recognize(strokes), /ModelError: .*released/);
