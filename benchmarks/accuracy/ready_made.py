"""The ready-made models on real notes and real characters, and their speeds."""

import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.accuracy.characters import times_per_character, timing_ink
from benchmarks.accuracy.exact import scored_samples
from benchmarks.harness.bench import Bench, one_thread, percent, race, table
from benchmarks.harness.check_sets import CHECK_SETS
from benchmarks.harness.notes import LANGUAGES, accurate_rate, errors, note_lines, wrong_places
from benchmarks.peers import ppocr
from hwr_lightning import Recognizer, Sample
from hwr_lightning.language.widths import fold_width
from hwr_lightning.pretrained import find_model
from hwr_runtime.ready_made import FOLDER

_FIRST_ANSWER = (
    "from hwr_runtime import Recognizer; Recognizer.load('{}').recognize([[[0, 5], [9, 5]], [[5, 0], [5, 9]]])"
)
_SHORT_SETS = ("hiragana", "katakana", "irregular", "tomoe", "learner", "latin")


def _texts(recognizer: Recognizer, lines: Sequence[Sample]) -> list[str]:
    return [recognizer.recognize_line(line.strokes, 1).text for line in lines]


def _peer_texts(peer: ppocr.PpOcr, lines: Sequence[Sample], classes: Sequence[str]) -> list[str]:
    return peer.read_lines([ppocr.line_picture(line.strokes) for line in lines], classes)


def notes(bench: Bench) -> None:
    """Accurate rates on real lines: `ja` and `zh`, the line models of --model, and PP-OCRv6."""
    writers, peer = note_lines(bench.data), ppocr.PpOcr(bench.work)
    models = {language: bench.ready_made(language) for language in LANGUAGES}
    texts = {
        "`ja`, `zh`": {name: _texts(models[name[:2]], lines) for name, lines in writers.items()},
        ppocr.NAME: {name: _peer_texts(peer, lines, models[name[:2]].labels) for name, lines in writers.items()},
    }
    for title, model in bench.line_models([]).items():
        if title not in LANGUAGES:
            texts[title] = {name: _texts(model, lines) for name, lines in writers.items()}
    rows = [
        [title, *(percent(accurate_rate(writers[name], own[name])) for name in writers)] for title, own in texts.items()
    ]
    sizes = ["characters", *(errors(lines, [""] * len(lines))[1] for lines in writers.values())]
    table("Accurate rate in %, over letters and digits", ["", *writers], [*rows, sizes])


def fusion(bench: Bench) -> None:
    """Errors on the real lines: `ja` and `zh`, PP-OCRv6, and their fusion."""
    writers, peer = note_lines(bench.data), ppocr.PpOcr(bench.work)
    inks = {language: bench.ready_made(language) for language in LANGUAGES}
    fused = {}
    for language in LANGUAGES:
        members = f"parts.ink.file={bench.models.get(language, language)}", f"model.image={ppocr.network_file()}"
        fused[language] = Recognizer.load(bench.train(f"fusion-{language}", "experiment=fusion", *members).model)
    rows = []
    for name, lines in writers.items():
        ink = inks[name[:2]]
        texts = [_texts(ink, lines), _peer_texts(peer, lines, ink.labels), _texts(fused[name[:2]], lines)]
        shared = sum(
            len(wrong_places(*one[:2]) & wrong_places(one[0], one[2])) for one in zip(lines, *texts[:2], strict=True)
        )
        rows.append([errors(lines, texts[0])[1], *(errors(lines, own)[0] for own in texts), shared])
    named = zip([*writers, "all"], [*rows, list(map(sum, zip(*rows, strict=True)))], strict=True)
    header = ["", "characters", "ink", ppocr.NAME, "fusion", "both members miss"]
    table("Errors, over letters and digits", header, ([name, *row] for name, row in named))


def short_lines(bench: Bench) -> None:
    """`ja` on single real characters: by `recognize`, and read as a line."""
    recognizer = bench.ready_made("ja")

    def row(name: str) -> list[str]:
        samples, only = scored_samples(bench, name, bench.half or "held-out")[:400], CHECK_SETS[name].only
        alone = [recognizer.recognize(sample.strokes, 1, only)[0].label for sample in samples]
        lines = [recognizer.recognize_line(sample.strokes, 1, only).text for sample in samples]
        truths = [fold_width(str(sample.label)) for sample in samples]
        return [name, *(percent(sum(map(str.__eq__, truths, own)) / len(samples)) for own in (alone, lines))]

    table("Exact top-1 in %, on up to 400 samples", ["", "`recognize`", "`recognize_line`"], map(row, _SHORT_SETS))


def ready_made_speed(bench: Bench) -> None:
    """`ja` beside zinnia, `zh` beside PP-OCRv6, their sizes, and the first answer of `hwr_runtime`."""
    times = times_per_character(bench.ready_made("ja"), timing_ink(bench))
    row = [
        "`ja`",
        f"{times['single'] * 1e3:.2f} ms",
        f"{times['zinnia'] * 1e3:.1f} ms",
        f"{times['zinnia'] / times['single']:.1f}",
    ]
    table("One character on one thread", ["", "time", "zinnia", "zinnia's over it"], [row])
    table("One real line on one thread", ["", "`zh`", ppocr.NAME, "ours over theirs"], _line_times(bench))
    table(
        "Files in MB, and seconds from starting Python",
        ["", "`.hwr`", "`.onnx`", "first answer"],
        map(_files, LANGUAGES),
    )


def _line_times(bench: Bench) -> Iterator[list[str]]:
    """The peer's pictures are drawn beforehand."""
    recognizer, peer = bench.ready_made("zh"), ppocr.PpOcr(bench.work)
    for name, lines in note_lines(bench.data).items():
        if name.startswith("zh"):
            lines, pictures = lines[:10], [ppocr.line_picture(line.strokes) for line in lines[:10]]
            with one_thread():
                ours, theirs = race(
                    {
                        "ours": partial(_each, recognizer.recognize_line, [line.strokes for line in lines]),
                        "theirs": partial(_each, peer.read, pictures),
                    },
                    rounds=3,
                ).values()
            yield [name, *(f"{own / len(lines) * 1e3:.0f} ms" for own in (ours, theirs)), f"{ours / theirs:.2f}"]


def _each(read: Callable[[Any], object], inputs: Sequence[Any]) -> None:
    for one in inputs:
        read(one)


def _files(name: str) -> list[str]:
    start = partial(subprocess.run, [sys.executable, "-c", _FIRST_ANSWER.format(name)], check=True)
    files: list[Path] = [find_model(name), FOLDER / f"{name}.onnx"]
    return [f"`{name}`", *(f"{file.stat().st_size / 1e6:.1f}" for file in files), f"{race({name: start}, 3)[name]:.2f}"]
