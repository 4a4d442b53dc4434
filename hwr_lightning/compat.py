"""The names of earlier releases, and what they are called today. Programs and configs may go on using them."""

import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_PACKAGE = "hwr_lightning."

# A released module, and the modules that now hold its contents.
MODULES = {
    "layers": "",
    "models": "",
    "text": "",
    "data.common_forms": "synthesis.allographs",
    "data.kanjivg": "synthesis.kanjivg",
    "data.line_synthesis": "synthesis.lines",
    "data.plain_text": "language.frequencies language.text_files",
    "data.synthesis": "synthesis.writers data.synthetic",
    "data.template_source": "synthesis.template_source",
    "data.templates": "synthesis.templates",
    "inference.kinds": "core.kinds",
    "inference.stroke_order": "methods.cube_search.stroke_order",
    "inference.writer_habits": "methods.cube_search.writer_habits",
    "ink.deform": "synthesis.deform",
    "ink.distort": "synthesis.distort",
    "ink.random": "synthesis.random",
    "ink.retouch": "synthesis.retouch",
    "ink.retrace": "synthesis.retrace",
    "ink.style": "synthesis.style",
    "layers.beam_kernel": "methods.cube_search.beam_kernel",
    "layers.beam_search": "methods.cube_search.beam_search",
    "layers.chain": "methods.markov.viterbi",
    "layers.combination": "methods.combiner.combination",
    "layers.convolution": "methods.networks.convolution",
    "layers.correspondence": "methods.cube_search.correspondence",
    "layers.cube_search": "methods.cube_search.exact_search",
    "layers.densities": "methods.markov.densities",
    "layers.dp_matching": "methods.cube_search.dp_matching core.scorer",
    "layers.gaussians": "methods.mqdf.gaussians",
    "layers.losses": "core.losses",
    "layers.padding": "core.padding",
    "layers.quadratic": "methods.mqdf.quadratic",
    "layers.quadratic_kernels": "methods.mqdf.kernels",
    "layers.radical_search": "methods.cube_search.radical_search",
    "layers.residual": "methods.networks.residual",
    "layers.sparse_convolution": "methods.networks.sparse_convolution",
    "methods.alignment": "methods.markov.alignment",
    "methods.chain_building": "methods.markov.chain_building",
    "methods.confusing_sets": "methods.confusion_heads.confusing_sets",
    "methods.confusion_heads": "methods.confusion_heads.module",
    "methods.cube_search": "methods.cube_search.module",
    "methods.direct": "core.direct_module",
    "methods.dlqdf": "methods.mqdf.dlqdf_module",
    "methods.first_forms": "core.references",
    "methods.fold_models": "methods.confusion_heads.fold_models",
    "methods.gradient": "core.gradient_module",
    "methods.head_regression": "methods.confusion_heads.regression",
    "methods.line_data": "core.training_lines",
    "methods.line_fitting": "methods.lattice_lines.fitting",
    "methods.mce_combiner": "methods.combiner.module",
    "methods.mce_fitting": "methods.combiner.fitting",
    "methods.method": "core.module",
    "methods.metrics": "core.metrics",
    "methods.mqdf": "methods.mqdf.module",
    "methods.mrf": "methods.markov.mrf.module",
    "methods.network": "methods.networks.module",
    "methods.order_variants": "methods.markov.scpr_hmm.stroke_orders",
    "methods.reference_building": "methods.cube_search.reference_building",
    "methods.scpr_dictionary": "methods.markov.scpr_hmm.dictionary",
    "methods.scpr_hmm": "methods.markov.scpr_hmm.module",
    "methods.text_lines": "methods.lattice_lines.module",
    "models.chain_model": "methods.markov.model",
    "models.combiner": "methods.combiner.model",
    "models.confusion_heads": "methods.confusion_heads.model",
    "models.flexible_kernels": "methods.cube_search.flexible_kernels",
    "models.flexible_matching": "methods.cube_search.flexible_search",
    "models.head_kernels": "methods.confusion_heads.kernels",
    "models.matching_prices": "methods.cube_search.edit_costs",
    "models.mqdf": "methods.mqdf.model",
    "models.mrf": "methods.markov.mrf.model",
    "models.network": "methods.networks.model methods.networks.backbones",
    "models.reranker": "core.reranker",
    "models.scorer": "core.scorer",
    "models.scpr_hmm": "methods.markov.scpr_hmm.model",
    "models.stroke_matcher": "methods.cube_search.model",
    "models.stroke_references": "methods.cube_search.references",
    "text.alignment": "methods.lattice_lines.alignment",
    "text.frame": "methods.lattice_lines.frame",
    "text.geometry": "methods.lattice_lines.geometry",
    "text.line_model": ("methods.lattice_lines.model methods.lattice_lines.lattice core.voicing core.line"),
    "text.mistakes": "core.line_errors",
    "text.ngram": "language.ngram",
    "text.search": "methods.lattice_lines.search",
    "text.segmentation": "methods.lattice_lines.segmentation",
}

# Classes, functions and constants, in whichever module.
NAMES = {
    "ConfusionHeadsFit": "ConfusionHeadsTrainConfig",
    "CubeSearchFit": "CubeSearchTrainConfig",
    "DlqdfFit": "DlqdfTrainConfig",
    "FormSettings": "ReferenceSettings",
    "MceCombinerFit": "MceCombinerTrainConfig",
    "MqdfFit": "MqdfTrainConfig",
    "MrfFit": "MrfTrainConfig",
    "NetworkFit": "NetworkTrainConfig",
    "Passes": "SamplerConfig",
    "Prices": "EditCosts",
    "Scored": "CandidateScores",
    "ScprHmmFit": "ScprHmmTrainConfig",
    "Share": "Fraction",
    "TextLinesFit": "TextLinesTrainConfig",
    "Ticket": "BatchIndices",
    "Tickets": "EpochSampler",
    "Weights": "FittedCombination",
    "_voiced": "join_voicing_marks",
    "bounded_rival_loss": "bounded_competitor_loss",
    "common_forms": "common_allographs",
    "first_forms": "initial_references",
    "mend": "refine_locally",
    "narrow": "quantize",
    "rival_cross_entropy": "competitor_cross_entropy",
    "widen": "dequantize",
}

# The methods of a base class and its subclasses. Either name may be called, and either may be overridden.
METHODS = {
    "InkData": {"template_forms": "allographs"},
    "Method": {"gather": "accumulate", "solve": "estimate", "summed": "all_reduce", "take_over": "warm_start"},
    "Scorer": {"freeze": "optimize_for_inference", "rivals": "competitors", "spread": "scatter_scores"},
}

# Their plain attributes. Either name may be read, and either may be set on an object or in a class body.
ATTRIBUTES = {"InkData": {"passes": "sampling"}, "Method": {"passes": "sampling"}}


def keep_released_members(cls: type, base: str) -> None:
    """Give a class both names for each member that it defines under one. Call it for `base` and every subclass."""
    own = vars(cls)
    for old, new in METHODS[base].items():
        if (old in own) != (new in own):
            method = own.get(old, own.get(new))
            setattr(cls, old, method)
            setattr(cls, new, method)
    for old, new in ATTRIBUTES.get(base, {}).items():
        if old in own:
            setattr(cls, new, own[old])
        setattr(cls, old, _alias(new))


def _alias(name: str) -> property:
    return property(lambda self: getattr(self, name), lambda self, value: setattr(self, name, value))


def released_names(module: str) -> Callable[[str], Any]:
    """The `__getattr__` of a module that still exists, but whose contents have moved or were renamed."""
    moved = MODULES.get(module.removeprefix(_PACKAGE), "").split()

    def find(name: str) -> Any:
        if name in NAMES and NAMES[name] in vars(sys.modules[module]):
            return getattr(sys.modules[module], NAMES[name])
        # A lower-case name may be a submodule that is about to be imported, so only classes are looked for.
        return _find(module, moved if name[0].isupper() else [], name)

    return find


def _find(module: str, homes: Sequence[str], name: str) -> Any:
    for home in homes:
        contents = vars(import_module(_PACKAGE + home))
        for spelling in (name, NAMES.get(name)):
            if spelling in contents:
                return contents[spelling]
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


class _MovedModules:
    """An import hook: a released module that has no file any more is a view of the modules that took its place."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if not name.startswith(_PACKAGE) or (homes := MODULES.get(name.removeprefix(_PACKAGE))) is None:
            return None
        return ModuleSpec(name, self, loader_state=homes.split(), is_package=not homes)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        homes: list[str] = module.__spec__.loader_state  # type: ignore[union-attr]
        present = [name for home in homes for name in vars(import_module(_PACKAGE + home)) if not name.startswith("_")]
        vars(module).update(
            __all__=present + [old for old, new in NAMES.items() if new in present],
            __getattr__=lambda name: _find(module.__name__, [] if name.startswith("__") else homes, name),
        )


def install() -> None:
    """Let released modules be imported. The hook comes last, so a module that exists always wins."""
    sys.meta_path.append(_MovedModules())
