// What a model file says about itself. onnxruntime-web cannot read metadata, so it comes from the protobuf's bytes.
import { ModelError, shown } from "./errors.js";
import { Tables } from "./tables.js";

const FORMAT_VERSION = 2;
const METADATA_FIELD = 14; // of ONNX's ModelProto
const [VARINT, BYTES] = [0, 2]; // protobuf's wire types
const HOW_TO_EXPORT = "write one with: hwr export MODEL model.onnx --input ink";

/**
 * @param {Uint8Array} bytes
 * @param {string} name
 * @returns {{ labels: string[], credits: string[], reads: "character" | "line" | "both", tables: Tables }}
 */
export function describe(bytes, name) {
  const metadata = readMetadata(bytes);
  if (!metadata) throw new ModelError(`${name}: not an ONNX file, or a damaged or truncated one; ${HOW_TO_EXPORT}`);
  const damaged = new ModelError(`${name}: its hwr description is missing or damaged; ${HOW_TO_EXPORT}`);
  const header = parseObject(metadata.get("hwr"));
  if (!header) throw damaged;
  const { input, format_version: version, reads, labels, credits } = header;
  if (input === undefined) throw new ModelError(`${name}: it takes features, not ink; ${HOW_TO_EXPORT}`);
  if (version !== FORMAT_VERSION) {
    throw new ModelError(`${name}: its format version is ${shown(version)}; upgrade hwr-runtime`);
  }
  const entries = parseObject(metadata.get("hwr_tables"));
  const hasLabels = isTextList(labels) && labels.length > 0;
  if (!(entries && hasLabels && isTextList(credits) && ["character", "line", "both"].includes(reads))) throw damaged;
  return { labels, credits, reads, tables: new Tables(entries, labels.length, name) };
}

/** @param {unknown} value */
function isTextList(value) {
  return Array.isArray(value) && value.every((item) => typeof item === "string");
}

/**
 * @param {string | undefined} json
 * @returns {Record<string, any> | null}
 */
function parseObject(json) {
  try {
    const value = JSON.parse(json ?? "");
    return value instanceof Object ? value : null;
  } catch {
    return null;
  }
}

/**
 * Null if the bytes are no ONNX file.
 * @param {Uint8Array} bytes
 */
function readMetadata(bytes) {
  const decoder = new TextDecoder("utf-8", { fatal: true });
  /** @type {Map<string, string>} */
  const metadata = new Map();
  try {
    for (const [number, content] of fields(bytes)) {
      if (number !== METADATA_FIELD) continue;
      const entry = new Map(fields(content));
      metadata.set(decoder.decode(entry.get(1)), decoder.decode(entry.get(2)));
    }
  } catch {
    return null;
  }
  return bytes.length ? metadata : null;
}

/**
 * The number and the bytes of each field of a protobuf message that is not itself a number.
 * @param {Uint8Array} message
 * @returns {Generator<[number, Uint8Array]>}
 */
function* fields(message) {
  let place = 0;
  const varint = () => {
    for (let value = 0, weight = 1; place < message.length && weight < 2 ** 70; weight *= 128) {
      const byte = message[place++];
      value += (byte & 127) * weight;
      if (byte < 128) return value;
    }
    throw new RangeError("a number does not end");
  };
  while (place < message.length) {
    const [tag, size] = [varint(), varint()];
    if (tag % 8 === VARINT) continue;
    if (tag % 8 !== BYTES || place + size > message.length) throw new RangeError("not a field of an ONNX model");
    yield [Math.floor(tag / 8), message.subarray(place, place + size)];
    place += size;
  }
}
