"""The one set of questions that both runtimes answer. What is expected comes from the main package's `Recognizer`."""

import json
import shutil
from pathlib import Path

import numpy as np

from hwr_lightning import Recognizer
from hwr_lightning.errors import HwrError
from hwr_lightning.inference.export.ink_in import export_ink_onnx
from hwr_lightning.inference.storage.model_file import load_model
from hwr_runtime.query import NO_KEYBOARD
from hwr_runtime.segments import features
from tests.runtime.answer import PYTHON_NAMES
from tests.support import BOX, CLASSES, CROSS, LOOK_ALIKES, given, standard, train

STORED = Path(__file__).parents[1] / "fixtures"
MANY = "".join(bytes([0xB0 + n // 94, 0xA1 + n % 94]).decode("euc_jp") for n in range(301))  # `only` has two ways
SCRIBBLE = [np.random.default_rng(0).uniform(0, 90, (40, 2))]
ODD_INKS = [
    [[[5, 5]]],
    [BOX[0][:1], *BOX, [[400, 400]]],  # a doubled start and a stray dot
    [[[0, 50, 0], [100, 53]], [[50, 0, 20], [52, 100, 36]]],
    [np.add(stroke, 1e12) for stroke in BOX],
    [np.multiply(stroke, 1e300) for stroke in BOX],
    [np.multiply(stroke, 1e-300) for stroke in BOX],
    SCRIBBLE,
]
BOX_OF_OBJECTS = [
    [{"x": x, "y": y, "t": 7} for x, y in BOX[0]],
    [{"x": x, "y": y, "pressure": 0.5} for x, y in BOX[1]],
    [dict(zip("xy", BOX[2][0], strict=True)), BOX[2][1]],
]
HINTS = {
    "no hints": [{}],
    "context": [{"context": text} for text in ("ｱﾒﾘ", "ご協", "協\n", "𠮷か\u3099", "ｶﾞ", "ｱﾞ", "")],
    "area": [{"area": area} for area in ([-1, -2, 3, 3], [0, 0, 1, 1], [-1, 0, 4, 4])],
    "only": [{"only": only} for only in ("鬱？ｶﾞ", ["カ", "力", "カ"], "カ ☃っ", MANY, MANY + LOOK_ALIKES)],
    "least probability": [{"minProbability": least} for least in (0.01, 1)],
    "all hints": [{"only": "っつ。", "area": [0, -3, 4, 4], "context": "かつ"}],
    "prior weight": [
        {"priorWeight": 0, "context": "ご協"},
        {"priorWeight": 2, "context": "かつ", "only": MANY + LOOK_ALIKES},
        {"priorWeight": 0.3, "area": [-1, -2, 3, 3], "only": "っつカ力"},
    ],
}
BAD_INK = [
    *(None, "ink", [], [[]], [5], [[0, 0]], [[[0]]], [[[0, 0, 0, 0]]], [[[0, "1"]]], [[[0, None]]]),
    *([[[0, 0]], [[1, 1], [2, np.inf]]], [[[0, 0]]] * 10_001, [[{"x": 0}]], [[{"x": "0", "y": 0}]]),
]
BAD_OPTIONS = [
    *({"area": area} for area in ([0, 0, 1], [0, 0, 0, 1], [0, 0, np.inf, 1], "0011")),
    *({"only": only} for only in ("", " ☃", ["カカ"])),
    {"context": 5},
]
# The tiny CRF's classes get labels that spelling treats specially.
CRF_LABELS = dict(zip(CLASSES, "一二,a(口)木か゛", strict=True))
CRF_TEXTS = ["十三十口三木", "口人十山水火", "十人一山二口", "木口口木水火", "木", "二一"]
WORDS = ["口木", "口木", "口", "口口木か", "a, a", "木☃", "", "（ａ）", "一" * 50]
BAD_LINE_OPTIONS = [
    *({"words": words} for words in ("口木", [1], 5, ["一" * 51])),
    {"overlaid": "yes"},
    {"overlaid": True, "vertical": True},
]


class Exported:
    def __init__(self, model, path, already_exported=None):
        self.recognizer, self.path = Recognizer(model), path
        if already_exported:
            shutil.copy(already_exported, path)
        else:
            export_ink_onnx(model, path)

    def vector(self, strokes, *, line=False, **options):
        own = {PYTHON_NAMES.get(name, name): value for name, value in options.items()}
        try:
            if line:
                expected = self.recognizer.recognize_line(strokes, **own).as_json()
            else:
                expected = [candidate._asdict() for candidate in self.recognizer.recognize(strokes, **own)]
        except HwrError as error:  # each language has its own words for the value that it was given
            words = str(error).split(", got")[0].split(", not")[0].split("[2")[0].split(", so")[0]
            expected = {"error": type(error).__name__, "words": words}
        return {"model": self.path, "line": line, "strokes": strokes, "options": options, "expected": expected}


def refusal(path, error, words, /, *, line=False, **options):
    expected = {"error": error, "words": words}
    return {"model": path, "line": line, "strokes": CROSS, "options": options, "expected": expected}


def make_vectors(folder, compact_file, compact_onnx, lstm_file, mqdf_file):
    """{topic: vectors}."""
    characters = Exported(_character_model(folder / "run"), folder / "characters.onnx")
    compact = Exported(load_model(compact_file), folder / "compact.onnx", compact_onnx)
    lines = Exported(_line_model(), folder / "lines.onnx")
    lstm = Exported(load_model(lstm_file), folder / "lstm.onnx")
    crf = Exported(_crf_model(folder / "crf", mqdf_file), folder / "crf.onnx")
    inks = [*map(standard, LOOK_ALIKES[:9:2]), [*standard("力"), [[9, 9]]], SCRIBBLE]
    vectors = {
        topic: [characters.vector(ink, topK=2, **options) for options in hints for ink in inks]
        for topic, hints in HINTS.items()
    }
    vectors |= _crf_vectors(crf)
    return vectors | {
        "odd ink": [characters.vector(ink, topK=1) for ink in ODD_INKS],
        "points as objects": [
            model.vector(BOX, line=model is not characters, topK=2) | {"strokes": BOX_OF_OBJECTS}
            for model in (characters, lines, crf)
        ],
        "past the shortlist": [characters.vector(ink, topK=400, only=MANY + "つカ") for ink in inks[:4]],
        "integer weights": [compact.vector(standard(label), context="十") for label in CLASSES],
        "rows": [lines.vector(_line(seed), line=True, topK=top_k) for seed in range(8) for top_k in (1, 12)],
        "columns": [lines.vector(_line(seed, True), line=True, vertical=True) for seed in range(4)],
        "lines with hints": [
            lines.vector(_line(seed), line=True, topK=3, **options)
            for seed in range(4)
            for options in ({"context": "かa"}, {"only": "ａ"}, {"only": "か゛", "context": "。"}, {"only": "a。"})
        ],
        "lines with a prior weight": [
            lines.vector(_line(seed), line=True, topK=3, priorWeight=weight, only="a。" if seed % 2 else None)
            for seed in range(4)
            for weight in (0, 2.5)
        ],
        "untidy lines": [
            lines.vector(_untidy_line(seed), line=True, topK=3, only="a。" if seed % 2 else None) for seed in range(10)
        ],
        "odd lines": [lines.vector(ink, line=True) for ink in ODD_INKS],
        "lines in the order of writing": [
            *(lstm.vector(_line(seed, seed > 3), line=True, topK=2, vertical=seed > 3) for seed in range(6)),
            *(lstm.vector(ink, line=True, topK=1) for ink in ODD_INKS),
        ],
        "bad ink": [
            *(model.vector(ink, line=model is lines) for ink in BAD_INK for model in (characters, lines)),
            *(model.vector([[[0, 0]]] * 3001, line=True) for model in (lines, crf)),
        ],
        "bad options": [
            *(characters.vector(CROSS, **options) for options in BAD_OPTIONS),
            *(refusal(characters.path, "ConfigError", "a whole number from 1", topK=k) for k in (0, 1.5, "2")),
            *(refusal(characters.path, "ConfigError", "a number from 0 to 100", priorWeight=w) for w in (-1, 101, "1")),
            *(refusal(crf.path, "ConfigError", "a number from 0 to 1", minProbability=p) for p in (-1, 2, "1")),
            *(crf.vector(CROSS, line=True, **options) for options in BAD_LINE_OPTIONS),
            refusal(lines.path, "ModelError", NO_KEYBOARD, line=True, overlaid=True),
            refusal(lines.path, "ModelError", NO_KEYBOARD, line=True, words=["☃"]),
            refusal(characters.path, "ConfigError", "only must be text or a list", only=5),
            refusal(lines.path, "ConfigError", "vertical must be true or false", line=True, vertical="no"),
        ],
        "bad files": list(_bad_files(folder, characters.path, lines.path, crf.path)),
    }


def _crf_vectors(crf):
    def lines(inks, *options):
        return [crf.vector(ink, line=True, **{"topK": 4} | own) for ink in inks for own in options]

    rows = [_written(text, seed) for seed, text in enumerate(CRF_TEXTS)]
    columns = [_written(text, seed, (0, 1.25)) for seed, text in enumerate(CRF_TEXTS)]
    overlaid = [_written(text[:3], seed, (0, 0)) for seed, text in enumerate(CRF_TEXTS)]
    untidy = [*map(_line, range(4)), *map(_untidy_line, range(3)), *map(_run_on, rows[:4])]
    layouts = [{}, {"vertical": True}, {"overlaid": True}]
    return {
        "crf characters": [crf.vector(standard(label), topK=2, context="口") for label in "木二十"],
        "crf rows": lines(rows, {"topK": 1}, {"topK": 12}),
        "crf columns": lines([*columns, _line(0, True)], {"vertical": True}),
        "crf overlaid": lines(overlaid, {"overlaid": True}, {"overlaid": True, "words": WORDS}),
        "crf hints": lines(rows, {"context": "木口"}, {"context": "☃"}, {"only": "口"}, {"only": "ａ，木 ☃"}),
        "crf weight": lines(rows, {"priorWeight": 0}, {"priorWeight": 2.5, "only": "一二口木"}),
        "crf words": lines(rows, {"words": WORDS}, {"words": WORDS, "only": "口木a"}, {"words": ["☃"]}),
        "crf untidy": lines(untidy, {}, {"words": WORDS}),
        "crf odd": lines([*ODD_INKS, [[[10 * n, n % 3]] for n in range(5)]], *layouts),
    }


def write_vectors(vectors, path):
    text = json.dumps(vectors, default=lambda value: value.tolist() if isinstance(value, np.ndarray) else str(value))
    path.write_text(text.replace("Infinity", "1e999"))


def _character_model(folder):
    """Its coarse stage leaves most classes out, so `only` has to ask for them."""
    sizes = ["data.samples_per_class=10", "data.val_samples=400", "data.batch_size=2000"]
    train(folder, "mqdf", f"data.classes='{LOOK_ALIKES}{MANY}'", *sizes)
    model = load_model(folder / "model.hwr")
    model.settings = model.settings.model_copy(update={"candidates": 8})
    return model


def _line_model():
    """Its classes get labels that voicing and spacing treat specially, and its search has to prune."""
    model = load_model(STORED / "v2/ctc_lines.hwr")
    model.labels = ["。", "a", "か", "゛"]
    model.settings = model.settings.model_copy(update={"candidates": 3, "beam": 6})
    return model


def _crf_model(folder, mqdf_file):
    """It has hanzi of both scripts and a sign that columns turn, and its search has to prune.

    Its character model computes in floats. With integers, a level that rounds the other way can swap alternatives.
    """
    train(folder, "crf_lines", *given({"character": mqdf_file}))
    model = load_model(folder / "model.hwr")
    model.labels = [CRF_LABELS[label] for label in model.labels]
    model.settings = model.settings.model_copy(update={"candidates": 4, "beam": 3, "wide_punctuation": True})
    model.class_facts[model.labels.index("口"), features.FORM] = 1
    model.class_facts[model.labels.index("木"), features.FORM] = -1
    model.class_facts[model.labels.index("一"), features.SCRIPT] = features.TURNED
    return model


def _written(text, seed, advance=(1.25, 0)):
    """With a wide gap before the last character but one."""
    random, strokes = np.random.default_rng(seed), []
    for number, label in enumerate(text):
        own = standard(label)
        corner = np.multiply(advance, number + 2 * (number > 3)) + (1 - np.concatenate(own).max(0)) / 2
        strokes += [stroke + corner + random.normal(0, 0.005, stroke.shape) for stroke in own]
    return strokes


def _run_on(strokes):
    """The pen stays down between each two strokes, and a stray tap follows."""
    return [*(np.concatenate(strokes[first : first + 2]) for first in range(0, len(strokes), 2)), [[2, 9]]]


def _line(seed, vertical=False):
    """With a wide gap, a doubled start, and the first character's last stroke at the end."""
    random, strokes, place = np.random.default_rng(seed), [], 0.0
    for number, label in enumerate(random.choice(list("十口ロフ"), 7)):
        offset = [0, place] if vertical else [place, 0]
        strokes += [stroke[::3] + offset + random.normal(0, 0.01, stroke[::3].shape) for stroke in standard(label)]
        place += random.uniform(2.5, 5) if number == 3 else random.uniform(1.05, 1.3)
    return [*strokes[1:3], strokes[3][:1], *strokes[3:], strokes[0]]


def _untidy_line(seed):
    """Short strokes at random places and in any order, so that cuts and spaces are close calls."""
    random = np.random.default_rng(seed)
    places = random.permutation(random.exponential(0.5, 30).cumsum())
    return [np.add(random.uniform(0, 1, (3, 2)), [place, 0]) for place in places]


def _bad_files(folder, characters, lines, crf):
    content = characters.read_bytes()
    faults = [
        (b"", "not an ONNX file"),
        (b"<!doctype html><title>Not found</title>", "not an ONNX file"),
        ((STORED / "v2/mqdf.hwr").read_bytes(), "not an ONNX file"),
        (content[:-99], "not an ONNX file, or a damaged or truncated one"),
        ((STORED / "v1/mqdf.onnx").read_bytes(), "it takes features, not ink"),
        (content.replace(b'"format_version": 2', b'"format_version": 7'), "its format version is 7"),
        (content.replace(b"hwr_tables", b"hwr_tablez"), "its hwr description is missing"),
        (content.replace(b'"labels": [', b'"labels": {'), "its hwr description is missing"),
        (content.replace(b'"bigram_starts"', b'"bigram_Starts"'), "damaged: its table bigram_starts"),
        (content.replace('"鬱", '.encode(), b" " * 7), "damaged: its table"),
        (crf.read_bytes().replace(b'"line_cuts_1"', b'"line_cuts_7"'), "damaged: its table line_cuts_1"),
    ]
    for number, (data, words) in enumerate(faults):
        path = folder / f"bad{number}.onnx"
        path.write_bytes(data)
        yield refusal(path, "ModelError", f"{path.name}: {words}")
    yield refusal(folder / "absent.onnx", "ModelError", "absent.onnx: cannot be read")
    yield refusal(lines, "ModelError", "lines.onnx: it reads lines")
    yield refusal(characters, "ModelError", "characters.onnx: it reads no lines", line=True)
