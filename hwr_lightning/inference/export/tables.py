"""What a runtime needs beside an ink-in graph, as JSON: the tables for the hints and for reading lines.

docs/onnx.md gives their layout and their use.
"""

import base64
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hwr_lightning.core.lines.ctc.reader import CtcReader
from hwr_lightning.inference.hints import area_hint
from hwr_lightning.language.prior import Prior
from hwr_lightning.language.widths import aliases
from hwr_lightning.methods.crf_lines.model import CrfLineModel
from hwr_lightning.methods.lstm_ctc.model import LstmCtcModel
from hwr_runtime.hints import ContextHint
from hwr_runtime.spaces import Spacing
from hwr_runtime.stroke_cuts import CutCosts
from hwr_runtime.tables import ARRAY_TYPES
from hwr_runtime.trigram import Trigram


def character_tables(labels: Sequence[str], prior: Prior | None) -> dict[str, Any]:
    """For `only`, `context` and `area`."""
    area = area_hint(labels)
    arrays = {
        "area_rule": area.rule_of.astype(np.uint8),
        "area_bonus": -prior.weight * prior.unless_small if prior else np.zeros(len(labels), np.float32),
    }
    tables = {"aliases": aliases(labels), "area_rules": area.rules.tolist(), "area_sharpness": area.sharpness}
    if prior:
        tables["prior_weight"] = prior.weight
        arrays |= {name: getattr(prior, name) for name in Prior._fields[:-2]} | _trigram_arrays(prior.trigram)
    if prior and prior.reads_context:
        context = ContextHint(prior.trigram, prior.log_frequencies)
        tables |= {"context_weight": prior.weight, "context_trust": context.trust}
    return tables | {"arrays": _encoded(arrays)}


def segment_tables(model: CrfLineModel, of_characters: dict[str, Any]) -> dict[str, Any]:
    """Those of single characters, with what the semi-Markov CRF adds."""
    search = {name: value for name, value in model.settings.for_search()._asdict().items() if value is not False}
    spacing = {f"space_{name}": value for name, value in Spacing()._asdict().items()}
    return of_characters | search | spacing | {"arrays": of_characters["arrays"] | _encoded(model.arrays())}


def line_tables(model: CtcReader) -> dict[str, Any]:
    """For the beam search, and for giving its texts their strokes and spaces."""
    decoder = model.decoder(model.weights)
    cuts = {"in_order": True} if isinstance(model, LstmCtcModel) else CutCosts()._asdict()
    return {
        "aliases": aliases(model.labels),
        "candidates": model.settings.candidates,
        "hopeless": decoder.pruning_threshold,
        "beam": decoder.beam,
        "language_weight": decoder.language_weight,
        "sharpness": decoder.sharpness,
        "frame_step": decoder.frame_step,
        **{f"cut_{name}": value for name, value in cuts.items()},
        **{f"space_{name}": value for name, value in Spacing()._asdict().items()},
        "arrays": _encoded({"bonuses": decoder.bonuses.astype(np.float32), **_trigram_arrays(decoder.trigram)}),
    }


def _trigram_arrays(trigram: Trigram) -> dict[str, np.ndarray]:
    """The file's compact form: each symbol owns a range of the bigrams, and each bigram a range of the trigrams."""
    size = len(trigram.unigrams)
    symbol_type = np.uint16 if size <= 1 << 16 else np.uint32
    contexts = trigram.trigram_keys // size
    is_reachable = np.isin(contexts, trigram.bigram_keys)  # an ARPA file may lack a trigram's context
    owners = trigram.bigram_keys.searchsorted(contexts[is_reachable])
    return {
        "unigram_logs": trigram.unigrams[:, 0],
        "unigram_back_offs": trigram.unigrams[:, 1],
        "bigram_starts": (trigram.bigram_keys // size).searchsorted(np.arange(size + 1)).astype(np.uint32),
        "bigram_symbols": (trigram.bigram_keys % size).astype(symbol_type),
        "bigram_logs": trigram.bigrams[:, 0],
        "bigram_back_offs": trigram.bigrams[:, 1],
        "trigram_starts": owners.searchsorted(np.arange(len(trigram.bigrams) + 1)).astype(np.uint32),
        "trigram_symbols": (trigram.trigram_keys[is_reachable] % size).astype(symbol_type),
        "trigram_logs": trigram.trigrams[is_reachable],
    }


def _encoded(arrays: Mapping[str, np.ndarray]) -> dict[str, dict[str, str]]:
    def as_text(array: np.ndarray) -> str:
        return base64.b64encode(array.astype(ARRAY_TYPES[array.dtype.name]).tobytes()).decode()

    return {name: {"type": array.dtype.name, "data": as_text(array)} for name, array in arrays.items()}
