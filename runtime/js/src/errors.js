/** Bad input. The message names the place and the cause. */
export class HwrError extends Error {
  name = "HwrError";
}

/** Ink that cannot be read. */
export class InkError extends HwrError {
  name = "InkError";
}

/** A model file that cannot be used, or cannot do what was asked. */
export class ModelError extends HwrError {
  name = "ModelError";
}

/** An option that cannot be honoured. */
export class ConfigError extends HwrError {
  name = "ConfigError";
}

/**
 * Any value, short enough for a message.
 * @param {unknown} value
 * @returns {string}
 */
export function shown(value) {
  /** @param {unknown} item */
  const text = (item) => {
    if (typeof item === "string") return JSON.stringify(item);
    if (Array.isArray(item)) return "an array";
    return typeof item === "object" && item !== null ? "an object" : String(item);
  };
  return (Array.isArray(value) ? `[${value.slice(0, 8).map(text).join(", ")}]` : text(value)).slice(0, 60);
}

/**
 * The message of anything thrown, on one line.
 * @param {unknown} error
 */
export function reason(error) {
  return (error instanceof Error ? error.message : String(error)).replace(/\s+/g, " ").slice(0, 200);
}
