// Starts the pad of `hwr export --web`, whose model runs in the browser.
import { $ } from "./elements.js";
import { start } from "./pad.js";

start(async () => {
  const { Recognizer } = await import("../runtime/index.js"); // here, so that the pad reports a missing file
  const recognizer = await Recognizer.load(new URL("../model.onnx", import.meta.url).href);

  const recognize = ({ strokes, context, area }) => recognizer.recognize(strokes, { context, area });
  const readLine = ({ strokes, context, overlaid }) => recognizer.recognizeLine(strokes, { context, overlaid });
  return {
    kind: $("model").dataset.kind,
    labels: recognizer.labels,
    readsOverlaid: recognizer.readsOverlaid,
    recognize: recognizer.readsCharacters ? recognize : null,
    readLine: recognizer.readsLines ? readLine : null,
  };
});
