"""From ink to the answer for a line."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hwr_runtime.answers import Alternative, Line, LineCharacter, Reading
from hwr_runtime.ink import MAX_LINE_STROKES, check_limit
from hwr_runtime.numeric import row_log_sum_exp, softmax
from hwr_runtime.query import LineQuery
from hwr_runtime.segments import features, search, words
from hwr_runtime.segments.frame import Frame, Layout, Trace
from hwr_runtime.segments.lattice import Lattice, Potentials, ScoreInk
from hwr_runtime.segments.search import Candidates, Language, Path
from hwr_runtime.segments.words import Step, WordArc
from hwr_runtime.spaces import Spacing
from hwr_runtime.spelling import as_line, join_voicing_marks, with_wide_punctuation
from hwr_runtime.trigram import History, Trigram

KINDS = ("line", "overlaid")  # each has potentials of its own
_FREQUENCY_IN_CHOICE = 0.5  # the weight of a class's frequency when a segment's candidates are chosen
_POSTERIOR_SCALE = 0.7  # the terms are not independent, so their sum is too sure
_HOPELESS = 14.0  # the search passes over a segment whose best path is this far behind, without a context
_OTHER_SCRIPT = -5.0
_ALTERNATIVES = 6  # for each character


class SearchSettings(NamedTuple):
    """conf/model/crf_lines.yaml describes each."""

    candidates: int
    beam: int
    language_gain: float
    wide_punctuation: bool


class Decoded(NamedTuple):
    """paths: best first. The rest is about the best one's characters.

    changes: see `substitutions`. predictors: (characters, 3), whose weighted sum is the log-odds of being right.
    """

    candidates: Candidates
    paths: list[Path]
    changes: np.ndarray
    predictors: np.ndarray


def array_shapes(classes: int) -> dict[str, tuple[int, ...]]:
    """Those of everything that a reader learns, by name."""
    potentials = {name: shape for kind in KINDS for name, shape in Potentials.shapes(kind).items()}
    return {"class_facts": (classes, features.FACTS), "calibration": (3,), **potentials}


def has_known_scripts(arrays: Mapping[str, np.ndarray]) -> bool:
    return bool(np.isin(arrays["class_facts"][:, features.SCRIPT], range(len(features.SCRIPTS))).all())


class SegmentReader:
    """alone: (classes,), what the prior adds to the logits of a character that is written by itself."""

    def __init__(
        self,
        labels: Sequence[str],
        arrays: Mapping[str, np.ndarray],
        settings: SearchSettings,
        trigram: Trigram,
        alone: np.ndarray,
        score: ScoreInk,
    ) -> None:
        self.labels, self.settings, self.trigram, self.score = labels, settings, trigram, score
        self._facts, self._calibration = arrays["class_facts"], arrays["calibration"]
        self._potentials = {kind: Potentials.of(arrays, kind) for kind in KINDS}
        self.log_frequencies = self._facts[:, features.LOG_FREQUENCY]
        self.alone = alone - row_log_sum_exp(alone)

    def read(self, ink: Trace, query: LineQuery) -> Line:
        lattice = self.lattice(self.frame(ink, query))
        return self.answer(lattice.frame, self.readings(lattice, self.decode(lattice, query), query.count), query)

    def frame(self, ink: Trace, query: LineQuery) -> Frame:
        check_limit(len(ink.bounds) - 1, "strokes", MAX_LINE_STROKES, "line")
        layout: Layout = "overlaid" if query.overlaid else "column" if query.vertical else "row"
        return Frame(ink, layout)

    def lattice(self, frame: Frame) -> Lattice:
        potentials = self._potentials["overlaid" if frame.layout == "overlaid" else "line"]
        return Lattice(frame, potentials, self._facts, self.score)

    def answer(self, frame: Frame, readings: Iterator[Reading], query: LineQuery) -> Line:
        spans = frame.captured.boxes()[frame.hosts, int(query.vertical) :: 2]

        def spell(characters: list[LineCharacter]) -> list[LineCharacter]:
            characters = join_voicing_marks(characters)
            characters = characters if query.overlaid else Spacing().with_spaces(characters, spans)
            return with_wide_punctuation(characters) if self.settings.wide_punctuation else characters

        return as_line(readings, query.count, spell)

    def language(self, query: LineQuery) -> Language:
        """The potentials were fitted beside the frequencies, so the gain is on what the context adds to those."""
        gain, weight = self.settings.language_gain, query.prior_weight
        offsets = weight * (1 - gain) * self.log_frequencies + query.even_share(len(self.labels))
        return Language(self.trigram, self.alone, weight * gain, offsets)

    def history(self, query: LineQuery) -> History:
        return query.history or (len(self.labels), len(self.labels))

    def decode(self, lattice: Lattice, query: LineQuery) -> Decoded:
        candidates, arcs = self._candidates(lattice, query)
        totals = row_log_sum_exp(candidates.scores + self._frequency_terms(candidates.classes, query))
        is_hopeful = search.hopeful_segments(lattice.spans, totals, _HOPELESS)
        history, word_cost = self.history(query), query.words.log_probability if query.words else 0.0

        def best_paths(language: Language) -> list[Path]:
            return search.best_paths(candidates, is_hopeful, language, history, self.settings.beam, arcs, word_cost)

        language = self.language(query)
        paths = best_paths(language)
        if (foreign := self._of_the_rarer_script([*history, *candidates.spelt(paths[0].all_steps())])) is not None:
            language = language._replace(offsets=language.offsets + _OTHER_SCRIPT * query.prior_weight * foreign)
            paths = best_paths(language)
        # A better path that the beam lost must not outrank the answer.
        changes = search.substitutions(candidates, language, history, paths[0].all_steps()).clip(max=0)
        return Decoded(
            candidates, paths, changes, self._predictors(lattice, candidates, totals, paths[0], changes, query)
        )

    def _candidates(self, lattice: Lattice, query: LineQuery) -> tuple[Candidates, dict[int, list[WordArc]]]:
        """Each segment's likeliest classes, with the likeliest characters of the user's words; and their arcs."""
        allowed = np.arange(len(self.labels)) if query.allowed is None else query.allowed
        shapes = lattice.shapes if query.allowed is None else lattice.shapes[:, allowed]
        bonuses = _FREQUENCY_IN_CHOICE * query.prior_weight * self.log_frequencies[allowed]
        classes = allowed[_best_columns((row + bonuses for row in shapes), self.settings.candidates)]
        if query.words and len(listed := np.intersect1d(query.words.classes, allowed)):
            classes = np.hstack([classes, listed[_best_columns(lattice.shapes[:, listed], words.CANDIDATES)]])
        scores = np.where(_is_repeated(classes), -np.inf, lattice.scores(classes))
        if query.history is None:
            for whole in np.flatnonzero(lattice.is_whole):
                scores[whole] = self._as_one_character(lattice.shapes[whole], classes[whole], scores[whole], query)
        candidates = Candidates(lattice.spans, classes, scores)
        if not query.words:
            return candidates, {}
        behind = np.take_along_axis(lattice.shapes, classes, 1) - shapes.max(1, keepdims=True)
        return candidates, query.words.arcs(lattice.spans, classes, scores, behind)

    def _frequency_terms(self, classes: np.ndarray, query: LineQuery) -> np.ndarray:
        return query.prior_weight * self.log_frequencies[classes] + query.even_share(len(self.labels))

    def _of_the_rarer_script(self, text: list[int]) -> np.ndarray | None:
        """(classes,), if the text mixes simplified and traditional hanzi, as few writers do. A tie is simplified."""
        forms = self._facts[:, features.FORM]
        written = forms[[number for number in text if number < len(forms)]]
        if not (written.max() > 0 > written.min()):
            return None
        return forms < 0 if written.sum() >= 0 else forms > 0

    def _as_one_character(
        self, shapes: np.ndarray, classes: np.ndarray, scores: np.ndarray, query: LineQuery
    ) -> np.ndarray:
        """The scores of all the ink, so that with the language they rank as `recognize` ranks a single character."""
        prior = query.prior_weight * self.alone[classes]
        total = row_log_sum_exp(scores + prior) + query.even_share(len(self.labels))
        logits = np.where(scores > -np.inf, shapes[classes] + prior, -np.inf)
        edge = np.array(len(self.labels))
        return total + logits - row_log_sum_exp(logits) - self.language(query).terms(edge, edge, classes)

    def _predictors(
        self,
        lattice: Lattice,
        candidates: Candidates,
        totals: np.ndarray,
        best: Path,
        changes: np.ndarray,
        query: LineQuery,
    ) -> np.ndarray:
        """The log-odds of each character's posterior, the evidence that it is a character, and 1.

        totals: (segments,), each one's score without a context.
        """
        steps, totals = best.all_steps(), totals.copy()
        segments, text = np.array(steps)[:, 0], np.array([*self.history(query), *candidates.spelt(steps)])
        in_context = candidates.scores[*np.array(steps).T] + self.language(query).terms(text[:-2], text[1:-1], text[2:])
        totals[segments] = np.maximum(totals[segments], in_context)
        posteriors = search.segment_posteriors(lattice.spans, _POSTERIOR_SCALE * totals)[segments]
        posteriors = (posteriors / np.exp(_POSTERIOR_SCALE * changes).sum(1)).clip(1e-4, 1 - 1e-4)
        evidence = lattice.evidence[segments].clip(-10, 10)
        return np.column_stack([np.log(posteriors / (1 - posteriors)), evidence, np.ones(len(steps))])

    def readings(self, lattice: Lattice, decoded: Decoded, count: int) -> Iterator[Reading]:
        """The best path, then its rivals."""
        candidates, (best, *_), changes, predictors = decoded
        steps, confidences = best.all_steps(), 1 / (1 + np.exp(-predictors @ self._calibration))
        characters = [
            self.character(lattice, step[0], candidates.classes[step], float(confidence)).with_alternatives(
                self._alternatives(candidates.classes[step[0]], step[1], own)
            )
            for step, confidence, own in zip(steps, confidences, changes, strict=True)
        ]
        yield Reading(characters, best.score)
        known = dict(zip(steps, characters, strict=True))
        for score, own in self.rivals(decoded, count):
            yield Reading(
                [known.get(step) or self.character(lattice, step[0], candidates.classes[step]) for step in own], score
            )

    def rivals(self, decoded: Decoded, count: int) -> list[tuple[float, list[Step]]]:
        """The beam's other paths and the best changes of one character, with their scores and best first."""
        _, (best, *others), changes, _ = decoded
        steps, rivals = best.all_steps(), [(path.score, path.all_steps()) for path in others]
        for index in np.argsort(-changes, axis=None, kind="stable")[: len(steps) + count].tolist():
            position, place = divmod(index, changes.shape[1])
            if place != steps[position][1] and changes[position, place] > -math.inf:
                changed = [*steps[:position], (steps[position][0], place), *steps[position + 1 :]]
                rivals.append((best.score + changes[position, place], changed))
        return sorted(rivals, key=lambda rival: -rival[0])

    def character(self, lattice: Lattice, segment: int, number: int, confidence: float = 1.0) -> LineCharacter:
        """With its strokes as they were captured."""
        return LineCharacter(
            self.labels[number], lattice.frame.captured_strokes(*lattice.spans[segment].tolist()), confidence
        )

    def _alternatives(self, classes: np.ndarray, chosen: int, changes: np.ndarray) -> list[Alternative]:
        """The chosen class, then the others for the same segment that suit the line best."""
        probabilities, places = softmax(changes), np.argsort(-changes, kind="stable").tolist()
        places = [chosen, *(place for place in places if place != chosen and changes[place] > -np.inf)]
        return [
            Alternative(self.labels[classes[place]], float(probabilities[place])) for place in places[:_ALTERNATIVES]
        ]


def _best_columns(rows: Iterable[np.ndarray], count: int) -> np.ndarray:
    """(rows, count) or fewer: the places of each row's highest values, in rising order."""
    return np.array([np.sort(row.argpartition(-min(count, len(row)))[-count:]) for row in rows])


def _is_repeated(classes: np.ndarray) -> np.ndarray:
    """Whether each also stands earlier in its row."""
    return np.tril(classes[:, :, None] == classes[:, None, :], -1).any(2)
