// The drawing surface: it turns pointer events into strokes, and draws strokes.
import { $, shape } from "./elements.js";

const WIDTH = 1000; // of the pad, in the units of the ink, whatever its size on the screen
export const AREA = [80, 80, 840, 840]; // the writing box: x, y, width, height

let pointer = null; // the one that is drawing; a second finger is ignored
let stroke = null; // what it has drawn

// onStart gets a new, empty stroke. onPoints is called whenever that has grown, and onEnd gets it when it is finished.
export function listen({ onStart, onPoints, onEnd }) {
  const pad = $("pad");
  pad.onpointerdown = (event) => {
    if (pointer !== null || event.button !== 0) return;
    pointer = event.pointerId;
    stroke = [];
    pad.focus({ preventScroll: true });
    pad.setPointerCapture(pointer);
    onStart(stroke);
    pad.onpointermove(event);
  };
  pad.onpointermove = (event) => {
    if (event.pointerId !== pointer) return;
    addPoints(event);
    onPoints();
  };
  pad.onpointerup = pad.onpointercancel = (event) => {
    if (event.pointerId !== pointer) return;
    pointer = null;
    onEnd(stroke);
  };
  new ResizeObserver(([{ contentRect }]) => {
    pad.setAttribute("viewBox", `0 0 ${WIDTH} ${Math.round((WIDTH * contentRect.height) / contentRect.width)}`);
  }).observe(pad);
  drawBox();
}

// Stops following the pointer, whose stroke has been taken away.
export function abandonStroke() {
  pointer = null;
}

// tone: gives a stroke's CSS class. captions: a text for each stroke, shown at its start.
export function drawInk(strokes, tone, captions) {
  const lines = strokes.map((points, index) =>
    shape("polyline", { points: [points[0], ...points].map(([x, y]) => `${x},${y}`).join(" "), class: tone(points, index) }),
  );
  const texts = captions.map((caption, index) => shape("text", { x: strokes[index][0][0] - 14, y: strokes[index][0][1] - 8 }, caption));
  $("ink").replaceChildren(...lines, ...texts);
}

function addPoints(event) {
  const toInk = $("pad").getScreenCTM().inverse();
  const events = event.getCoalescedEvents?.() ?? [];
  for (const { clientX, clientY, timeStamp } of events.length ? events : [event]) {
    const point = new DOMPoint(clientX, clientY).matrixTransform(toInk);
    const [x, y] = [Math.round(point.x), Math.round(point.y)];
    if (stroke.at(-1)?.[0] !== x || stroke.at(-1)[1] !== y) stroke.push([x, y, Math.round(timeStamp)]);
  }
}

function drawBox() {
  const [x, y, width, height] = AREA;
  const middleLines = `M${x + width / 2},${y} v${height} M${x},${y + height / 2} h${width}`;
  $("box").replaceChildren(shape("rect", { x, y, width, height }), shape("path", { d: middleLines }));
}
