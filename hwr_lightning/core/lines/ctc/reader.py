"""From a network's frames to readings: a beam search, and then each character's strokes and confidence."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch
from pydantic import Field, NonNegativeInt
from torch import Tensor, nn

from hwr_lightning.core.lines.ctc.search import align, best_texts
from hwr_lightning.core.lines.reader import LineReader
from hwr_lightning.ink.batch import InkBatch
from hwr_lightning.settings import Settings
from hwr_runtime.answers import Reading
from hwr_runtime.beam_search import Frames
from hwr_runtime.decoder import CtcDecoder
from hwr_runtime.query import LineQuery
from hwr_runtime.stroke_cuts import Cutter

_FRAMES_AT_ONCE = 1024


class SearchSizes(Settings):
    """Training finds `bigrams` and `trigrams`."""

    candidates: int = Field(ge=1, le=256)
    beam: int = Field(ge=1, le=1024)
    bigrams: NonNegativeInt = 0
    trigrams: NonNegativeInt = 0


class DecodingWeights(NamedTuple):
    """Each character of a text adds language · log P(c | a b) - frequency · log P(c in training) + bonus.

    sharpness: the factor that turns those scores into calibrated logits.
    """

    language: float = 0.6
    frequency: float = 0.6
    bonus: float = 0.0
    sharpness: float = 1.0


class CompiledDecoder(CtcDecoder):
    search = staticmethod(best_texts)
    align = staticmethod(align)


class CtcReader(LineReader):
    """A subclass gives `encode` and `output`, and calls `register_decoding`. The last symbol is the blank."""

    settings: SearchSizes
    frame_step: float  # from one frame to the next, in the lengths that the model's cutter uses
    log_frequencies: Tensor
    decoding: Tensor

    @abstractmethod
    def encode(self, ink: InkBatch, vertical: bool) -> tuple[Tensor, Cutter]:
        """For one line without doubled starts: (frames, embedding), and what gives its characters their strokes."""

    @property
    @abstractmethod
    def output(self) -> nn.Module:
        """The layer from embeddings to the symbols' logits."""

    def register_decoding(self) -> None:
        self.register_trigram(self.settings.bigrams, self.settings.trigrams)
        self.register_buffer("log_frequencies", torch.zeros(len(self.labels)))
        self.register_buffer("decoding", torch.tensor(DecodingWeights()))

    @property
    def weights(self) -> DecodingWeights:
        return DecodingWeights(*self.decoding.tolist())

    def decoder(self, weights: DecodingWeights) -> CtcDecoder:
        return CompiledDecoder(
            self.labels,
            self.trigram,
            language_weight=weights.language,
            bonuses=weights.bonus - weights.frequency * self.log_frequencies.cpu().double().numpy(),
            sharpness=weights.sharpness,
            beam=self.settings.beam,
            frame_step=self.frame_step,
        )

    def readings(self, ink: InkBatch, query: LineQuery) -> Iterator[Reading]:
        embeddings, cutter = self.encode(ink, query.vertical)
        decoder = self.decoder(self.weights).with_prior_weight(query.prior_weight, query.allowed)
        return decoder.readings(self.frames(embeddings, query.allowed), cutter, query.history, query.count)

    @torch.no_grad()
    def frames(self, embeddings: Tensor, allowed: np.ndarray | None = None) -> Frames:
        """With `allowed`, the probability that a frame holds some character is shared among those classes."""
        device = self.decoding.device
        classes = torch.arange(len(self.labels)) if allowed is None else torch.from_numpy(allowed).long()
        pieces = []
        for some in embeddings.split(_FRAMES_AT_ONCE):
            symbols = self.output(some).float().log_softmax(1)
            blanks, scores = symbols[:, -1], symbols[:, :-1]
            if allowed is not None:
                scores = scores[:, classes.to(device)].log_softmax(1) + scores.logsumexp(1, keepdim=True)
            scores, places = scores.topk(min(self.settings.candidates, len(classes)))
            pieces.append((blanks.cpu().double(), classes[places.cpu()], scores.cpu().double()))
        return Frames(*(torch.cat(column).numpy() for column in zip(*pieces, strict=True)))
