// The field in which the user's text is built.
import { $, say } from "./elements.js";

const CONTEXT_LENGTH = 64; // characters sent from before the caret
const field = $("text");

// The text before the caret, cut between characters and never inside a surrogate pair.
export function context() {
  const before = field.value.slice(0, field.selectionStart);
  return [...before].slice(-CONTEXT_LENGTH).join("");
}

// The text goes in at the caret, in place of any selection. Returns a function that puts the field back as it was.
export function insertText(text) {
  const { value, selectionStart, selectionEnd } = field;
  field.setRangeText(text, selectionStart, selectionEnd, "end");
  if (field.selectionEnd === field.value.length) field.scrollTop = field.scrollHeight;
  return () => {
    field.value = value;
    field.setSelectionRange(selectionStart, selectionEnd);
  };
}

export function deleteBackwards() {
  const { selectionStart, selectionEnd } = field;
  const lastCharacter = selectionStart === selectionEnd ? ([...context()].at(-1) ?? "") : "";
  field.setRangeText("", selectionStart - lastCharacter.length, selectionEnd, "end");
}

export async function copyText() {
  const copied = await navigator.clipboard?.writeText(field.value).then(() => true, () => false);
  if (copied) return say("Copied");
  const { selectionStart, selectionEnd } = field;
  field.select(); // without HTTPS, as from a phone, there is only the older way
  if (!document.execCommand("copy")) return say("Copy the selected text yourself.");
  field.setSelectionRange(selectionStart, selectionEnd);
  say("Copied");
}
