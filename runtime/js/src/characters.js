// Recognising one character: the graph's logits, the hints, and probabilities.
import { AreaHint, ContextHint } from "./hints.js";
import { bestPlaces, logAddExp, logSumExp } from "./numeric.js";

const FEW_CLASSES = 300; // a restriction to no more than these has them all scored

/** @typedef {{ label: string, probability: number }} Candidate */

export class CharacterReader {
  #graph;
  #labels;
  #areaHint;
  #contextHint;
  #hasWarned = false;

  /**
   * @param {import("./graph.js").Graph} graph
   * @param {readonly string[]} labels
   * @param {import("./tables.js").Tables} tables
   */
  constructor(graph, labels, tables) {
    this.#graph = graph;
    this.#labels = labels;
    this.#areaHint = new AreaHint(tables);
    this.#contextHint = tables.has("context_weight") ? new ContextHint(tables) : null;
  }

  /**
   * @param {import("./ink.js").Ink} ink
   * @param {import("./options.js").Query} query
   * @param {import("./ink.js").Area | null} area
   * @returns {Promise<Candidate[]>}
   */
  async read(ink, { topK, allowed, history }, area) {
    const asked = allowed && allowed.length <= FEW_CLASSES ? allowed : [];
    const outputs = await this.#graph.run(["logits", "asked_logits", "doubt", "box"], ink, { asked });
    const terms = this.#terms(history, area && ink.boxWithin(outputs.box, area));

    let logits = withTerms(outputs.logits, null, terms);
    let total = logSumExp(logits);
    if (logits.length !== this.#labels.length || !Number.isFinite(total)) throw this.#graph.damaged();
    // What every class gains from the chance that the ink is a scribble.
    const floor = total + outputs.doubt[0] - Math.log(logits.length);

    if (allowed) {
      const own = asked.length ? outputs.asked_logits : await this.#logitsOfMany(ink, allowed, outputs.logits, topK);
      logits = withTerms(own, allowed, terms);
      total = logSumExp(logits);
    }
    total = logAddExp(total, floor + Math.log(logits.length));
    if (!Number.isFinite(total)) throw this.#graph.damaged();
    return bestPlaces(logits, topK).map((place) => ({
      label: this.#labels[allowed ? allowed[place] : place],
      probability: Math.min(Math.exp(logits[place] - total) + Math.exp(floor - total), 1),
    }));
  }

  /**
   * A large set is likely to fill the model's own shortlist. If it does not, all its classes are scored.
   * @param {import("./ink.js").Ink} ink
   * @param {number[]} allowed
   * @param {Float32Array} logits
   * @param {number} topK
   */
  async #logitsOfMany(ink, allowed, logits, topK) {
    const listed = Float32Array.from(allowed, (number) => logits[number]);
    if (listed.filter(Number.isFinite).length >= topK) return listed;
    return (await this.#graph.run(["asked_logits"], ink, { asked: allowed })).asked_logits;
  }

  /**
   * @param {import("./alphabet.js").History | null} history
   * @param {number[] | null} box
   */
  #terms(history, box) {
    const terms = box ? [this.#areaHint.term(box)] : [];
    if (history && this.#contextHint) {
      terms.push(this.#contextHint.term(history));
    } else if (history && !this.#hasWarned) {
      this.#hasWarned = true;
      console.warn("context is ignored: this model has no n-grams; train it with prior.text=FILE");
    }
    return terms;
  }
}

/**
 * @param {Float32Array} logits
 * @param {number[] | null} classes Those of the logits, unless they are all classes in order.
 * @param {import("./hints.js").Term[]} terms
 */
function withTerms(logits, classes, terms) {
  const sums = new Float64Array(logits);
  for (const term of terms) {
    for (let place = 0; place < sums.length; place++) {
      if (sums[place] > -Infinity) sums[place] += term(classes ? classes[place] : place);
    }
  }
  return sums;
}
