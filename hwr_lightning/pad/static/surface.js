// The drawing surface: it turns pointer events into strokes, and draws strokes.
import { $, shape } from "./elements.js";

const WIDTH = 1000; // of the pad, in the units of the ink, whatever its size on the screen
const MARGIN = 10; // below ink that has shrunk to fit
const CAPTION_GAP = 42;
export const AREA = [80, 80, 840, 840]; // the writing box: x, y, width, height

let pointer = null; // the one that is drawing: { id, type, stroke, toInk }. A second finger is ignored.

// onStart gets a new, empty stroke. onPoints is called whenever that has grown, and onEnd gets it when it is finished.
// onPalm is called in place of onEnd if a pen comes down meanwhile, because the touch was then the writer's hand.
export function listen({ onStart, onPoints, onEnd, onPalm }) {
  const pad = $("pad");
  pad.onpointerdown = (event) => {
    if (event.button !== 0) return;
    if (pointer?.type === "touch" && event.pointerType === "pen") onPalm();
    else if (pointer) return;
    const toInk = pad.getScreenCTM().inverse(); // once, so that a stroke does not jump if the page moves under it
    pointer = { id: event.pointerId, type: event.pointerType, stroke: [], toInk };
    pad.focus({ preventScroll: true });
    pad.setPointerCapture(pointer.id);
    onStart(pointer.stroke);
    pad.onpointermove(event);
  };
  pad.onpointermove = (event) => {
    if (event.pointerId !== pointer?.id) return;
    addPoints(event, pointer);
    onPoints();
  };
  pad.onpointerup = pad.onpointercancel = (event) => {
    if (event.pointerId !== pointer?.id) return;
    const { stroke } = pointer;
    pointer = null;
    onEnd(stroke);
  };
  new ResizeObserver(fit).observe(pad);
  drawBox();
}

// A line's pad gets flatter when a phone is turned. Its ink then shrinks to stay in view.
function fit() {
  const pad = $("pad");
  const { width, height } = pad.getBoundingClientRect();
  const ink = $("ink").getBBox();
  const inkHeight = Math.min(ink.y + ink.height + MARGIN, pad.viewBox.baseVal.height);
  pad.setAttribute("viewBox", `0 0 ${WIDTH} ${Math.round(Math.max((WIDTH * height) / width, inkHeight))}`);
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
  const texts = captions.map((caption, index) => shape("text", captionPlace(strokes[index]), caption));
  $("ink").replaceChildren(...lines, ...texts);
  if (!strokes.length) fit();
}

// Just before the stroke's start, so that two strokes from one corner have their captions apart.
function captionPlace(points) {
  const [x, y] = points[0];
  const [towardsX, towardsY] = points.find(([nextX, nextY]) => Math.hypot(nextX - x, nextY - y) > CAPTION_GAP) ?? [x + 1, y];
  const step = CAPTION_GAP / Math.hypot(towardsX - x, towardsY - y);
  return { x: x - step * (towardsX - x), y: y - step * (towardsY - y) };
}

// Shows a stroke to be traced, with a dot at its start and an arrowhead at its end. null takes it away.
export function drawHint(points) {
  if (!points) return $("hint").replaceChildren();
  const [[x, y], [beforeX, beforeY], [endX, endY]] = [points[0], points.at(-3), points.at(-1)];
  const degrees = (Math.atan2(endY - beforeY, endX - beforeX) * 180) / Math.PI;
  $("hint").replaceChildren(
    shape("path", { d: `M${points.join(" L")}`, class: "trace" }),
    shape("circle", { cx: x, cy: y, r: 24 }),
    shape("path", { d: "M34,0 L-16,28 V-28 Z", transform: `translate(${endX} ${endY}) rotate(${degrees})` }),
  );
}

function addPoints(event, { stroke, toInk }) {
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
