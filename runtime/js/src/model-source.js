// Getting a model file's bytes, in a browser or in Node.
import { ModelError, reason, shown } from "./errors.js";
import { readyMadeAddresses } from "./ready-made.js";

/** Node's, if this is Node. Bundlers leave this form alone. */
const files = /** @type {any} */ (globalThis).process?.getBuiltinModule?.("node:fs/promises");

/**
 * "ja" or "zh", a URL, a path in Node, or the file's content.
 * @typedef {string | URL | ArrayBuffer | ArrayBufferView | Blob} ModelSource
 */

/**
 * @param {ModelSource} source
 * @returns {Promise<{ name: string, bytes: Uint8Array }>} `name` is for messages.
 */
export async function readSource(source) {
  if (typeof source === "string" || source instanceof URL) {
    const name = String(source).startsWith("data:") ? "the model" : String(source);
    try {
      return { name, bytes: await readNamed(source) };
    } catch (error) {
      throw new ModelError(`${name}: cannot be read: ${reason(error)}`, { cause: error });
    }
  }
  return { name: "the model", bytes: await readContent(source) };
}

/**
 * In Node, a file that has the name of a ready-made model wins.
 * @param {string | URL} name
 */
async function readNamed(name) {
  const [packed, inClone] = readyMadeAddresses(name);
  if (!packed || (await files?.stat(name).catch(() => null))?.isFile()) return readAddress(name);
  return readAddress(packed).catch((error) => readAddress(inClone).catch(() => Promise.reject(error)));
}

/**
 * @param {string | URL} address
 * @returns {Promise<Uint8Array>}
 */
async function readAddress(address) {
  if (files && !/^(https?|data|blob):/i.test(String(address))) {
    return files.readFile(/^file:/i.test(String(address)) ? new URL(address) : address);
  }
  const response = await fetch(address);
  if (!response.ok) throw new Error(`the server answered ${response.status}`);
  return new Uint8Array(await response.arrayBuffer());
}

/** @param {ArrayBuffer | ArrayBufferView | Blob} content */
async function readContent(content) {
  if (ArrayBuffer.isView(content)) return new Uint8Array(content.buffer, content.byteOffset, content.byteLength);
  if (content instanceof ArrayBuffer) return new Uint8Array(content);
  if (content instanceof Blob) return new Uint8Array(await content.arrayBuffer());
  throw new ModelError(`a model is given as a URL, a path or bytes, not ${shown(content)}`);
}
