// Running a model's graph on onnxruntime-web.
import * as ort from "onnxruntime-web";
import { ModelError, reason } from "./errors.js";

/** @type {Promise<unknown>} */
let lastTask = Promise.resolve();

/**
 * onnxruntime-web refuses to start a run while another is under way.
 * @template T
 * @param {() => Promise<T>} task
 */
function inTurn(task) {
  const result = lastTask.then(task);
  lastTask = result.catch(() => {});
  return result;
}

/** @param {number[]} values */
const integers = (values) => new ort.Tensor("int64", BigInt64Array.from(values, BigInt), [values.length]);

export class Graph {
  /** @type {ort.InferenceSession | null} */
  #session = null;

  /** @param {string} name Of the file, for messages. */
  constructor(name) {
    this.name = name;
  }

  /** @param {Uint8Array} bytes */
  async load(bytes) {
    ort.env.wasm.numThreads ??= 1; // one sample is too little work to share
    try {
      this.#session = await inTurn(() => ort.InferenceSession.create(bytes, { logSeverityLevel: 4 }));
    } catch (error) {
      throw new ModelError(`${this.name}: ONNX Runtime cannot load it: ${reason(error)}`, { cause: error });
    }
  }

  /**
   * @template {string} Output
   * @param {Output[]} outputs
   * @param {import("./ink.js").Ink} ink
   * @param {{ asked?: number[], vertical?: boolean }} request `asked`: the classes of `asked_logits`.
   * @returns {Promise<Record<Output, Float32Array>>}
   */
  async run(outputs, ink, { asked = [], vertical }) {
    const session = this.#session;
    if (!session) throw new ModelError(`${this.name}: the recogniser was released`);
    const feeds = {
      points: new ort.Tensor("float32", ink.points, [ink.points.length / 2, 2]),
      stroke_lengths: integers([...ink.lengths, ...asked.map((number) => -1 - number)]),
      ...(vertical === undefined ? {} : { vertical: integers([Number(vertical)]) }),
    };
    try {
      const results = await inTurn(() => session.run(feeds, outputs));
      return /** @type {any} */ (Object.fromEntries(outputs.map((name) => [name, results[name].data])));
    } catch (error) {
      throw new ModelError(`${this.name}: ONNX Runtime cannot run it: ${reason(error)}`, { cause: error });
    }
  }

  /** The error for outputs that no sound model gives. */
  damaged() {
    return new ModelError(`${this.name}: damaged: its scores are not numbers, or do not fit its labels`);
  }

  async release() {
    const session = this.#session;
    this.#session = null;
    await inTurn(async () => session?.release());
  }
}
