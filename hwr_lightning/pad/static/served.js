// Starts the pad of `hwr serve`, whose model runs on the server.
import { start } from "./pad.js";

async function api(route, body) {
  const options = body && { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(`api/${route}`, options).catch(() => {
    throw new Error("The server does not answer. Is it still running?");
  });
  const result = await response.json();
  if (!response.ok) throw new Error(result.error);
  return result;
}

start(async () => {
  const { labels, lines, stroke_order, collecting, kind } = await api("model");
  return {
    kind,
    labels,
    recognize: async (sample) => (await api("recognize", sample)).candidates,
    readLine: lines ? (sample) => api("line", sample) : null,
    checkOrder: stroke_order ? (sample) => api("check-order", sample) : null,
    save: collecting ? (sample) => api("samples", sample) : null,
  };
});
