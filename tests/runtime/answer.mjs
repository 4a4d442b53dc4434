// Prints the JavaScript runtime's answer to each vector of a JSON file. All the calls overlap.
import { readFileSync } from "node:fs";
import { HwrError, Recognizer } from "hwr-runtime";

const loaded = new Map();

async function answer({ model, line, strokes, options }) {
  if (!loaded.has(model)) loaded.set(model, Recognizer.load(model));
  try {
    const recognizer = await loaded.get(model);
    return await (line ? recognizer.recognizeLine(strokes, options) : recognizer.recognize(strokes, options));
  } catch (error) {
    if (!(error instanceof HwrError)) throw error;
    return { error: error.name, message: error.message };
  }
}

const vectors = JSON.parse(readFileSync(process.argv[2], "utf8"));
console.log(JSON.stringify(await Promise.all(vectors.map(answer))));
