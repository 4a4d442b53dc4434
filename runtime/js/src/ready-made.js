// The models that come with the package. Each address is written out whole, so that a bundler finds its file.

/** @type {Map<unknown, () => URL>} */
const PACKED = new Map([
  ["ja", () => new URL("../models/ja.onnx", import.meta.url)],
  ["zh", () => new URL("../models/zh.onnx", import.meta.url)],
]);

/**
 * Where to look for the model of this name: in the package, and then where a clone keeps it. Other names give nothing.
 * @param {string | URL} name
 */
export function readyMadeAddresses(name) {
  const packed = PACKED.get(name)?.();
  return packed ? [packed, new URL(`../../python/hwr_runtime/models/${name}.onnx`, packed)] : [];
}
