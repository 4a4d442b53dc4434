// From ink to the answer for a line.
import { checkLineLimit } from "../ink.js";
import { bestPlaces, bounds, clip, logSumExp, softmax, sum } from "../numeric.js";
import { asLine, joinVoicingMarks, Spacing, withWidePunctuation } from "../spelling.js";
import { Trigram } from "../trigram.js";
import { FORM, LOG_FREQUENCY } from "./features.js";
import { Frame } from "./frame.js";
import { Lattice, Potentials } from "./lattice.js";
import * as search from "./search.js";
import { Trace } from "./trace.js";
import * as words from "./words.js";

/** @typedef {import("../numeric.js").Numbers} Numbers */
/** @typedef {import("../options.js").LineQuery} LineQuery */
/** @typedef {import("../spelling.js").Reading} Reading */
/** @typedef {import("./search.js").Step} Step */

/**
 * @typedef {object} Decoded
 * @property {Step[][]} candidates
 * @property {import("./search.js").Path[]} paths Best first. The rest is about the best one's characters.
 * @property {number[][]} changes See `substitutions`.
 * @property {number[]} confidences
 */

const FREQUENCY_IN_CHOICE = 0.5; // the weight of a class's frequency when a segment's candidates are chosen
const POSTERIOR_SCALE = 0.7; // the terms are not independent, so their sum is too sure
const HOPELESS = 14; // the search passes over a segment whose best path is this far behind, without a context
const OTHER_SCRIPT = -5;
const ALTERNATIVES = 6; // for each character

export class SegmentReader {
  /**
   * @param {readonly string[]} labels
   * @param {import("../tables.js").Tables} tables
   * @param {Numbers[]} facts By column.
   * @param {Float32Array} alone What the prior adds to the logits of a character that is written by itself.
   * @param {import("./lattice.js").ScoreInk} score
   */
  constructor(labels, tables, facts, alone, score) {
    this.labels = labels;
    this.facts = facts;
    this.logFrequencies = facts[LOG_FREQUENCY];
    const total = logSumExp(alone);
    this.alone = alone.map((logit) => logit - total);
    this.score = score;
    this.potentials = { line: new Potentials(tables, "line"), overlaid: new Potentials(tables, "overlaid") };
    this.calibration = tables.array("calibration", 3);
    this.candidates = tables.count("candidates");
    this.beam = tables.count("beam");
    this.languageGain = tables.number("language_gain");
    this.widePunctuation = tables.has("wide_punctuation");
    this.trigram = Trigram.of(tables);
    this.spacing = new Spacing(tables);
  }

  /**
   * @param {import("../ink.js").Ink} ink
   * @param {LineQuery} query
   */
  async read(ink, query) {
    checkLineLimit(ink);
    const { vertical, overlaid } = query;
    const frame = new Frame(Trace.of(ink), overlaid ? "overlaid" : vertical ? "column" : "row");
    const lattice = await Lattice.of(frame, this.potentials[overlaid ? "overlaid" : "line"], this.facts, this.score);
    const boxes = frame.captured.boxes();
    /** @type {[number, number][]} */
    const spans = frame.hosts.map((n) =>
      vertical ? [boxes[n].top, boxes[n].bottom] : [boxes[n].left, boxes[n].right],
    );

    return asLine(this.#readings(lattice, this.#decode(lattice, query), query.topK), query.topK, (characters) => {
      const voiced = joinVoicingMarks(characters);
      const spaced = overlaid ? voiced : this.spacing.withSpaces(voiced, spans);
      return this.widePunctuation ? withWidePunctuation(spaced) : spaced;
    });
  }

  /**
   * The potentials were fitted beside the frequencies, so the gain is on what the context adds to those.
   * @param {LineQuery} query
   * @param {number} rarerForm The `FORM` of the classes to avoid, or 0.
   */
  #language({ priorWeight, evenShare }, rarerForm = 0) {
    const [{ trigram, logFrequencies, languageGain }, forms] = [this, this.facts[FORM]];
    return new search.Language(trigram, this.alone, priorWeight * languageGain, (number) => {
      const foreign = forms[number] * rarerForm > 0 ? OTHER_SCRIPT : 0;
      return priorWeight * ((1 - languageGain) * logFrequencies[number] + foreign) + evenShare;
    });
  }

  /**
   * @param {Lattice} lattice
   * @param {LineQuery} query
   * @returns {Decoded}
   */
  #decode(lattice, query) {
    const { history, priorWeight, evenShare } = query;
    const candidates = this.#candidates(lattice, query);
    const totals = candidates.map(
      (steps) =>
        logSumExp(steps.map(({ number, score }) => score + priorWeight * this.logFrequencies[number])) + evenShare,
    );
    const isHopeful = search.hopefulSegments(lattice.spans, totals, HOPELESS);
    const searched = candidates.map((steps, segment) => (isHopeful[segment] ? steps : []));
    const listed = wordArcs(lattice, candidates, query);

    let language = this.#language(query);
    let paths = search.bestPaths(lattice.spans, searched, language, history, this.beam, listed);
    const rarerForm = this.#rarerForm([...history, ...search.allSteps(paths[0]).map(({ number }) => number)]);
    if (rarerForm) {
      language = this.#language(query, rarerForm);
      paths = search.bestPaths(lattice.spans, searched, language, history, this.beam, listed);
    }
    const steps = search.allSteps(paths[0]);
    // A better path that the beam lost must not outrank the answer.
    const changes = search
      .substitutions(candidates, language, history, steps)
      .map((own) => own.map((change) => Math.min(change, 0)));
    return { candidates, paths, changes, confidences: this.#confidences(lattice, totals, steps, changes, query) };
  }

  /**
   * Each segment's likeliest classes, with the likeliest characters of the user's words.
   * @param {Lattice} lattice
   * @param {LineQuery} query
   * @returns {Step[][]}
   */
  #candidates(lattice, query) {
    const allowed = query.allowed
      ? Int32Array.from(query.allowed)
      : new Int32Array(this.labels.length).map((_, n) => n);
    const weight = FREQUENCY_IN_CHOICE * query.priorWeight;
    const bonuses = new Float32Array(allowed).map((number) => weight * this.logFrequencies[number]);
    const listed = allowed.filter((number) => query.words?.classes.has(number));
    const noBonuses = new Float32Array(listed.length);
    return lattice.shapes.map((shapes, segment) => {
      const likeliest = bestClasses(shapes, allowed, bonuses, this.candidates);
      const classes = [...new Set([...likeliest, ...bestClasses(shapes, listed, noBonuses, words.CANDIDATES)])];
      let scores = lattice.scores(segment, classes);
      if (!query.hasContext && lattice.isWhole(segment)) scores = this.#asOneCharacter(shapes, classes, scores, query);
      return classes.map((number, place) => ({ segment, number, score: scores[place] }));
    });
  }

  /**
   * If the text mixes simplified and traditional hanzi, as few writers do, the `FORM` of the fewer, and otherwise 0.
   * A tie is simplified.
   * @param {number[]} text
   */
  #rarerForm(text) {
    const written = text.filter((number) => number < this.labels.length).map((number) => this.facts[FORM][number]);
    const [least, greatest] = bounds(written);
    if (!(least < 0 && greatest > 0)) return 0;
    return sum(written) >= 0 ? -1 : 1;
  }

  /**
   * The scores of all the ink, so that with the language they rank as `recognize` ranks a single character.
   * @param {Float32Array} shapes
   * @param {number[]} classes
   * @param {number[]} scores
   * @param {LineQuery} query
   */
  #asOneCharacter(shapes, classes, scores, query) {
    const prior = classes.map((number) => query.priorWeight * this.alone[number]);
    const total = logSumExp(scores.map((score, place) => score + prior[place])) + query.evenShare;
    const logits = classes.map((number, place) => shapes[number] + prior[place]);
    const [shift, term] = [total - logSumExp(logits), this.#language(query).after(...query.history)];
    return classes.map((number, place) => logits[place] + shift - term(number));
  }

  /**
   * From the log-odds of each character's posterior, and the evidence that it is a character.
   * @param {Lattice} lattice
   * @param {number[]} withoutContext Each segment's score.
   * @param {Step[]} steps
   * @param {number[][]} changes
   * @param {LineQuery} query
   */
  #confidences(lattice, withoutContext, steps, changes, query) {
    const [totals, language] = [[...withoutContext], this.#language(query)];
    const text = [...query.history, ...steps.map(({ number }) => number)];
    for (const [n, { segment, number, score }] of steps.entries()) {
      totals[segment] = Math.max(totals[segment], score + language.after(text[n], text[n + 1])(number));
    }
    const scaled = totals.map((total) => POSTERIOR_SCALE * total);
    const posteriors = search.segmentPosteriors(lattice.spans, scaled);
    return steps.map(({ segment }, n) => {
      const rivalry = sum(changes[n].map((change) => Math.exp(POSTERIOR_SCALE * change)));
      const posterior = clip(posteriors[segment] / rivalry, 1e-4, 1 - 1e-4);
      const predictors = [Math.log(posterior / (1 - posterior)), clip(lattice.evidence[segment], -10, 10), 1];
      return 1 / (1 + Math.exp(-sum(predictors.map((predictor, k) => predictor * this.calibration[k]))));
    });
  }

  /**
   * The best path, then its rivals.
   * @param {Lattice} lattice
   * @param {Decoded} decoded
   * @param {number} count
   * @returns {Generator<Reading>}
   */
  *#readings(lattice, decoded, count) {
    const { candidates, paths, changes, confidences } = decoded;
    /** @param {Step} step */
    const character = ({ segment, number }) => {
      const strokes = lattice.frame.capturedStrokes(lattice.spans[segment].first, lattice.spans[segment].stop);
      return { label: this.labels[number], strokes, confidence: 1, alternatives: [] };
    };
    const steps = search.allSteps(paths[0]);
    const characters = steps.map((step, n) => {
      const alternatives = this.#alternatives(candidates[step.segment], step, changes[n]);
      return { ...character(step), confidence: confidences[n], alternatives };
    });
    yield { characters, score: paths[0].score };
    const known = new Map(steps.map((step, n) => [step, characters[n]]));
    for (const rival of rivals(decoded, count)) {
      yield { characters: rival.steps().map((step) => known.get(step) ?? character(step)), score: rival.score };
    }
  }

  /**
   * The chosen class, then the others for the same segment that suit the line best.
   * @param {Step[]} candidates
   * @param {Step} chosen
   * @param {number[]} changes
   */
  #alternatives(candidates, chosen, changes) {
    const [probabilities, own] = [softmax(changes), candidates.indexOf(chosen)];
    const places = [own, ...bestPlaces(changes.with(own, -Infinity), ALTERNATIVES - 1)];
    return places.map((place) => ({ text: this.labels[candidates[place].number], probability: probabilities[place] }));
  }
}

/**
 * Those whose log-probabilities are highest once the bonuses are added, in rising order.
 * @param {Float32Array} shapes
 * @param {Int32Array} classes
 * @param {Float32Array} bonuses One for each of `classes`.
 * @param {number} count
 */
function bestClasses(shapes, classes, bonuses, count) {
  const sums = bonuses.slice();
  for (let place = 0; place < sums.length; place++) sums[place] += shapes[classes[place]];
  const best = bestPlaces(sums, count).map((place) => classes[place]);
  return best.sort((a, b) => a - b);
}

/**
 * @param {Lattice} lattice
 * @param {Step[][]} candidates
 * @param {LineQuery} query
 */
function wordArcs(lattice, candidates, { words: dictionary, allowed }) {
  if (!dictionary) return null;
  const best = lattice.shapes.map((shapes) => bounds(allowed?.map((number) => shapes[number]) ?? shapes)[1]);
  return { arcs: dictionary.arcs(lattice, candidates, best), logProbability: dictionary.logProbability };
}

/**
 * The beam's other paths and the best changes of one character, best first. Most are never spelt out.
 * @param {Decoded} decoded
 * @param {number} count
 */
function rivals({ candidates, paths: [best, ...others], changes }, count) {
  const steps = search.allSteps(best);
  const found = others.map((path) => ({ score: path.score, steps: () => search.allSteps(path) }));
  const places = steps.flatMap(({ segment }, position) => candidates[segment].map((step) => ({ position, step })));
  const flat = changes.flat();
  for (const index of bestPlaces(flat, steps.length + count)) {
    const { position, step } = places[index];
    if (step !== steps[position])
      found.push({ score: best.score + flat[index], steps: () => steps.with(position, step) });
  }
  return found.sort(search.bestFirst);
}
