"""The line reader of a `CrfLineModel`, made from arrays, without torch."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from pydantic import Field, PositiveFloat

from hwr_lightning.ink.batch import InkBatch, offsets
from hwr_lightning.ink.stray_dots import drop_stray_dots
from hwr_lightning.language.prior import Prior
from hwr_lightning.settings import Settings
from hwr_runtime.segments.frame import Trace
from hwr_runtime.segments.reader import SearchSettings, SegmentReader

_SEGMENTS_AT_ONCE = 256


class CrfSettings(Settings):
    """See conf/model/crf_lines.yaml for each key."""

    defaults_from = "model/crf_lines"
    candidates: int = Field(ge=1, le=200)
    beam: int = Field(ge=1, le=256)
    language_gain: PositiveFloat
    wide_punctuation: bool

    def for_search(self) -> SearchSettings:
        return SearchSettings(**self.model_dump(include=set(SearchSettings._fields)))


def segment_reader(
    labels: Sequence[str],
    arrays: Mapping[str, np.ndarray],
    settings: CrfSettings,
    prior: Prior,
    logits_of: Callable[[InkBatch], np.ndarray],
    reads_taps: bool,
) -> SegmentReader:
    """logits_of: the character model's, calibrated, for every class."""

    def score(traces: Sequence[Trace]) -> np.ndarray:
        chunks = (traces[start : start + _SEGMENTS_AT_ONCE] for start in range(0, len(traces), _SEGMENTS_AT_ONCE))
        return np.concatenate([logits_of(drop_stray_dots(_packed(chunk), reads_taps)) for chunk in chunks])

    alone = prior.without_hints(prior.weight)
    return SegmentReader(labels, arrays, settings.for_search(), prior.trigram, alone, score)


def _packed(traces: Sequence[Trace]) -> InkBatch:
    lengths = [trace.bounds[1:] - trace.bounds[:-1] for trace in traces]
    points = np.concatenate([trace.points for trace in traces])
    return InkBatch(points, offsets(np.concatenate(lengths)), offsets(np.array(list(map(len, lengths)))))
