// The reader of an exported file, whose graph scores one segment at a time.
import { range } from "../numeric.js";
import { FACTS, SCRIPT, SCRIPTS } from "./features.js";
import { SegmentReader } from "./reader.js";

/**
 * @param {import("../graph.js").Graph} graph
 * @param {readonly string[]} labels
 * @param {import("../tables.js").Tables} tables
 */
export function exportedReader(graph, labels, tables) {
  const rows = tables.array("class_facts", labels.length * FACTS);
  const facts = range(FACTS).map((column) => new Float32Array(labels.length).map((_, n) => rows[n * FACTS + column]));
  if (!facts[SCRIPT].every((script) => script in SCRIPTS)) throw tables.damaged("class_facts");

  const names = ["log_frequencies", "unless_small", "learnt"];
  const [frequencies, unlessSmall, learnt] = names.map((name) => tables.array(name, labels.length));
  const weight = tables.number("prior_weight");
  const alone = new Float32Array(labels.length).map((_, n) => weight * (frequencies[n] + unlessSmall[n]) - learnt[n]);

  /** @param {Record<"logits", Float32Array>} outputs */
  const withoutPrior = ({ logits }) => {
    let best = -Infinity;
    for (let number = 0; number < logits.length; number++) {
      logits[number] -= alone[number];
      best = Math.max(best, logits[number]);
    }
    if (logits.length !== labels.length || !Number.isFinite(best)) throw graph.damaged();
    return logits;
  };

  return new SegmentReader(labels, tables, facts, alone, async (traces) => {
    const inks = traces.map((trace) => trace.asInk());
    return (await graph.runEach(["logits"], inks, {})).map(withoutPrior);
  });
}
