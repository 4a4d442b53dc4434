// Starts the pad of `hwr serve`, whose model runs on the server.
import { start } from "./pad.js";

const TIMEOUT_SECONDS = 30;

function noAnswer(error) {
  if (error.name === "TimeoutError") throw new Error(`The server gave no answer in ${TIMEOUT_SECONDS} seconds.`);
  throw new Error("The server does not answer. Is it still running?");
}

// A proxy may answer in the server's place, with a page of its own and any status.
async function api(route, field, body) {
  const post = body && { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(`api/${route}`, { ...post, signal: AbortSignal.timeout(1000 * TIMEOUT_SECONDS) }).catch(noAnswer);
  const result = await response.json().catch((error) => (error instanceof SyntaxError ? null : noAnswer(error)));
  if (response.ok && result?.[field] !== undefined) return result;
  if (typeof result?.error === "string") throw new Error(result.error);
  const status = `HTTP ${response.status} ${response.statusText}`.trim();
  throw new Error(response.ok ? "Something else answered in the server's place." : `The server is not available: ${status}.`);
}

start(async () => {
  const { labels, lines, overlaid, stroke_order, collecting, kind } = await api("model", "labels");
  return {
    kind,
    labels,
    readsOverlaid: overlaid,
    recognize: async (sample) => (await api("recognize", "candidates", sample)).candidates,
    readLine: lines ? (sample) => api("line", "characters", sample) : null,
    checkOrder: stroke_order ? (sample) => api("check-order", "covers", sample) : null,
    complete: stroke_order ? async (sample) => (await api("complete", "candidates", sample)).candidates : null,
    save: collecting ? (sample) => api("samples", "saved", sample) : null,
  };
});
