// Showing what the model answers: candidates, look-ahead, and a line's characters.
import { $, element } from "./elements.js";

const LEAST_SURE = 0.7; // a character of a line with less confidence is marked

const percent = (probability) => `${(100 * probability).toFixed(1)}%`;

export function showCandidates(candidates, onPick) {
  const items = candidates.map(({ text, probability }) => {
    const button = element("button", "", { onclick: () => onPick(text) });
    const note = probability === undefined ? "with your choices" : percent(probability);
    button.append(element("span", text), element("small", note));
    const item = element("li", "");
    item.append(button);
    return item;
  });
  $("candidates").replaceChildren(...items);
}

export function showCompletions(labels, onPick) {
  $("completions").replaceChildren(...labels.map((label) => element("button", label, { onclick: () => onPick(label) })));
}

// Candidates for other ink than the present cannot be picked.
export function enableCandidates(arePresent) {
  for (const button of document.querySelectorAll("#candidates button, #completions button")) button.disabled = !arePresent;
}

// choices: the characters whose labels the user chose. opened: the one whose alternatives are shown, or null.
export function showCharacters(characters, { choices, opened, onOpen, onChoose }) {
  const buttons = characters.map((character) => {
    const className = choices.includes(character) ? "chosen" : character.confidence < LEAST_SURE ? "unsure" : "";
    const onclick = () => onOpen(character === opened ? null : character);
    return element("button", character.label, { className, onclick, disabled: !character.strokes.length, ariaExpanded: character === opened });
  });
  const alternatives = (opened?.alternatives ?? []).map(({ text, probability }) =>
    element("button", text, { title: percent(probability), onclick: () => onChoose(text) }),
  );
  $("characters").replaceChildren(...buttons);
  $("alternatives").replaceChildren(...alternatives);
}
