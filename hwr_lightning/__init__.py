"""Online handwriting recognition: pen strokes in, characters out."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from hwr_lightning.errors import ConfigError, HwrError, InkError, ModelError

if TYPE_CHECKING:
    from hwr_lightning.data.file_data import FileData
    from hwr_lightning.data.line_data import LineData
    from hwr_lightning.data.template_data import TemplateData
    from hwr_lightning.formats.reading import iter_ink, read_ink
    from hwr_lightning.inference.pages.page import Page
    from hwr_lightning.inference.recognizer import Candidate, Line, Recognizer
    from hwr_lightning.ink.sample import Sample
    from hwr_lightning.methods.combiner.module import Best, MCECombiner
    from hwr_lightning.methods.compact.module import Compact
    from hwr_lightning.methods.confusion_heads.module import ConfusionHeads
    from hwr_lightning.methods.crf_lines.fusion.module import Fusion
    from hwr_lightning.methods.crf_lines.module import CRFLines
    from hwr_lightning.methods.ctc_lines.module import CTCLines
    from hwr_lightning.methods.cube_search.module import CubeSearch
    from hwr_lightning.methods.cube_search.stroke_order import OrderCheck
    from hwr_lightning.methods.custom.module import Custom
    from hwr_lightning.methods.lattice_lines.module import TextLines
    from hwr_lightning.methods.lstm.module import LSTM
    from hwr_lightning.methods.lstm_ctc.module import LSTMCTC
    from hwr_lightning.methods.markov.mrf.module import MRF
    from hwr_lightning.methods.markov.scpr_hmm.module import SCPRHMM
    from hwr_lightning.methods.mqdf.dlqdf_module import DLQDF
    from hwr_lightning.methods.mqdf.module import MQDF
    from hwr_lightning.methods.networks.module import IMDCNN, NN8, SSDCNN, SSDCNN8, ResNet
    from hwr_lightning.methods.transformer.module import Transformer


__all__ = [
    "DLQDF",
    "IMDCNN",
    "LSTM",
    "LSTMCTC",
    "MQDF",
    "MRF",
    "NN8",
    "SCPRHMM",
    "SSDCNN",
    "SSDCNN8",
    "Best",
    "CRFLines",
    "CTCLines",
    "Candidate",
    "Compact",
    "ConfigError",
    "ConfusionHeads",
    "CubeSearch",
    "Custom",
    "FileData",
    "Fusion",
    "HwrError",
    "InkError",
    "Line",
    "LineData",
    "MCECombiner",
    "ModelError",
    "OrderCheck",
    "Page",
    "Recognizer",
    "ResNet",
    "Sample",
    "TemplateData",
    "TextLines",
    "Transformer",
    "iter_ink",
    "read_ink",
]

# Imported on first use, so that reading ink or asking for help does not wait for torch.
_HOMES = {
    "data.file_data": "FileData",
    "data.line_data": "LineData",
    "data.template_data": "TemplateData",
    "formats.reading": "iter_ink read_ink",
    "inference.pages.page": "Page",
    "inference.recognizer": "Candidate Line Recognizer",
    "ink.sample": "Sample",
    "methods.combiner.module": "Best MCECombiner",
    "methods.compact.module": "Compact",
    "methods.confusion_heads.module": "ConfusionHeads",
    "methods.crf_lines.fusion.module": "Fusion",
    "methods.crf_lines.module": "CRFLines",
    "methods.ctc_lines.module": "CTCLines",
    "methods.cube_search.module": "CubeSearch",
    "methods.cube_search.stroke_order": "OrderCheck",
    "methods.custom.module": "Custom",
    "methods.lattice_lines.module": "TextLines",
    "methods.lstm.module": "LSTM",
    "methods.lstm_ctc.module": "LSTMCTC",
    "methods.markov.mrf.module": "MRF",
    "methods.markov.scpr_hmm.module": "SCPRHMM",
    "methods.mqdf.dlqdf_module": "DLQDF",
    "methods.mqdf.module": "MQDF",
    "methods.networks.module": "IMDCNN NN8 ResNet SSDCNN SSDCNN8",
    "methods.transformer.module": "Transformer",
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
