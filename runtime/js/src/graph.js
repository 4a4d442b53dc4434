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

/** @typedef {Pick<import("./ink.js").Ink, "points" | "lengths">} Sample */

/** @typedef {{ asked?: number[], vertical?: boolean }} Request `asked`: the classes of `asked_logits`. */

/**
 * @param {Sample} ink
 * @param {Request} request
 */
function feedsOf({ points, lengths }, { asked = [], vertical }) {
  return {
    points: new ort.Tensor("float32", points, [points.length / 2, 2]),
    stroke_lengths: integers([...lengths, ...asked.map((number) => -1 - number)]),
    ...(vertical === undefined ? {} : { vertical: integers([Number(vertical)]) }),
  };
}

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
   * @param {Sample} ink
   * @param {Request} request
   */
  async run(outputs, ink, request) {
    const [results] = await this.runEach(outputs, [ink], request);
    return results;
  }

  /**
   * They all run in one turn, so that a `release` waits for the last.
   * @template {string} Output
   * @param {Output[]} outputs
   * @param {Sample[]} inks
   * @param {Request} request
   * @returns {Promise<Record<Output, Float32Array>[]>}
   */
  async runEach(outputs, inks, request) {
    const session = this.#session;
    if (!session) throw new ModelError(`${this.name}: the recogniser was released`);
    const runAll = async () => {
      const answers = [];
      for (const ink of inks) {
        const results = await session.run(feedsOf(ink, request), outputs);
        answers.push(Object.fromEntries(outputs.map((name) => [name, results[name].data])));
      }
      return answers;
    };
    try {
      return /** @type {any} */ (await inTurn(runAll));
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
