export { ConfigError, HwrError, InkError, ModelError } from "./errors.js";
export { Recognizer } from "./recognizer.js";

/** @typedef {import("./ink.js").Point} Point */
/** @typedef {import("./ink.js").Strokes} Strokes */
/** @typedef {import("./ink.js").Area} Area */
/** @typedef {import("./model-source.js").ModelSource} ModelSource */
/** @typedef {import("./options.js").CharacterOptions} CharacterOptions */
/** @typedef {import("./options.js").LineOptions} LineOptions */
/** @typedef {import("./characters.js").Candidate} Candidate */
/** @typedef {import("./lines.js").Line} Line */
/** @typedef {import("./lines.js").LineCharacter} LineCharacter */
/** @typedef {import("./lines.js").Alternative} Alternative */
