import base64
import json
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from filelock import FileLock

import hwr_runtime
from hwr_runtime.ready_made import FOLDER
from hwr_runtime.tables import Tables
from hwr_runtime.trigram import Trigram
from tests.inference.exports import shared_export
from tests.runtime.vectors import HINTS, make_vectors, write_vectors
from tests.support import BOX, CROSS, standard

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
JS = ROOT / "runtime/js"
NODE = ["node", "--liftoff-only"]  # optimising the WebAssembly would take longer than these tests do
LINE_TOPICS = ["rows", "columns", "lines with hints", "lines with a prior weight", "untidy lines", "odd lines"]
CRF_TOPICS = [f"crf {topic}" for topic in ("rows", "columns", "overlaid", "hints", "weight", "words", "untidy", "odd")]
OTHER_TOPICS = ["odd ink", "points as objects", "lines in the order of writing", "crf characters"]


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, encoding="utf-8", timeout=600, **options)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
    return done.stdout


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("runtimes")


@pytest.fixture(scope="module")
def vectors(folder, runs, shared_folder):
    compact = runs("compact") / "model.hwr"
    others = (runs(experiment) / "model.hwr" for experiment in ("lstm_ctc", "mqdf"))
    topics = make_vectors(folder, compact, shared_export(shared_folder, compact, "--input", "ink"), *others)
    write_vectors([vector for own in topics.values() for vector in own], folder / "vectors.json")
    return topics


@pytest.fixture(scope="module")
def app(tmp_path_factory, shared_folder):
    """A folder outside the checkout that has installed the npm package's tarball."""
    if not shutil.which("npm"):
        pytest.skip("npm is absent")
    app, quiet = tmp_path_factory.mktemp("app"), ["--prefer-offline", "--no-audit", "--no-fund", "--ignore-scripts"]
    with FileLock(shared_folder / "npm.lock"):  # packing copies the models in, and then deletes them
        if not (JS / "node_modules").is_dir():
            run("npm", "ci", *quiet, cwd=JS)
        run("npm", "pack", "--pack-destination", app, cwd=JS)
    (app / "package.json").write_text("{}")
    run("npm", "install", *quiet, *app.glob("*.tgz"), cwd=app)
    for name in ("answer.mjs", "interface.mjs", "consumer.mts"):
        shutil.copy(HERE / name, app)
    yield app
    shutil.rmtree(app / "node_modules")


@pytest.fixture(scope="module", params=["python", "js"])
def command(request):
    """The one with which a runtime answers a file of vectors."""
    if request.param == "python":
        return [sys.executable, HERE / "answer.py"]
    return [*NODE, request.getfixturevalue("app") / "answer.mjs"]


@pytest.fixture(scope="module")
def answers(command, vectors, folder):
    """{topic: [(answer, expected)]}."""
    found = iter(json.loads(run(*command, folder / "vectors.json")))
    return {topic: [(next(found), vector["expected"]) for vector in own] for topic, own in vectors.items()}


def approximately(value):
    """The same JSON, with room for float32's rounding."""
    if isinstance(value, dict):
        return {key: approximately(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(approximately, value))
    return pytest.approx(value, abs=2e-3) if isinstance(value, float) else value


@pytest.mark.parametrize("topic", [*HINTS, *LINE_TOPICS, *CRF_TOPICS, *OTHER_TOPICS])
def test_answers_are_the_main_packages(answers, topic):
    for number, (found, expected) in enumerate(answers[topic]):
        assert "error" not in expected
        assert found == approximately(expected), number


def test_classes_past_the_shortlist_come_last(answers):
    for found, expected in answers["past the shortlist"]:
        assert found[:20] == approximately(expected[:20])  # further down, rounding swaps neighbours
        assert len(found) == len(expected) == 303


def test_integer_weights_give_the_same_probabilities(answers):
    for found, expected in answers["integer weights"]:
        found, expected = ({own["label"]: own["probability"] for own in answer} for answer in (found, expected))
        assert found == pytest.approx(expected, abs=0.02)  # a level may round the other way


@pytest.mark.parametrize("topic", ["bad ink", "bad options", "bad files"])
def test_faults_are_named(answers, topic):
    for found, expected in answers[topic]:
        assert found["error"] == expected["error"]
        assert expected["words"] in found["message"] and len(found["message"]) < 400


@pytest.mark.parametrize(
    ("topics", "patterns"),
    [
        (LINE_TOPICS, ["が", "a a", "[^a] ", "aa"]),
        (CRF_TOPICS, ["が", " ", "a,a", "，", "（.*）", r"a\(.*\)", "口.*木"]),
    ],
)
def test_the_lines_reach_every_step(vectors, topics, patterns):
    lines = [vector["expected"] for topic in topics for vector in vectors[topic]]
    texts = "\n".join(alternative["text"] for line in lines for alternative in line["alternatives"])
    assert not [pattern for pattern in patterns if not re.search(pattern, texts)]
    strokes = [[number for character in line["characters"] for number in character["strokes"]] for line in lines]
    assert any(len(set(own)) < len(own) for own in strokes)  # two characters share a stroke


def test_ja_loads_by_name(command, tmp_path):
    line = [np.add(stroke, [1.2 * place, 0]) for place, label in enumerate("日本語") for stroke in standard(label)]
    questions = [{"line": False, "strokes": CROSS}, {"line": True, "strokes": line}]
    write_vectors([{"model": "ja", "options": {}, **question} for question in questions], tmp_path / "vectors.json")
    (tmp_path / "ja").mkdir()  # only a file of that name wins
    candidates, answer = json.loads(run(*command, "vectors.json", cwd=tmp_path))
    assert (candidates[0]["label"], answer["text"]) == ("十", "日本語")


def test_a_file_wins_over_a_ready_made_model(command, tmp_path):
    write_vectors([{"model": "zh", "options": {}, "line": False, "strokes": CROSS}], tmp_path / "vectors.json")
    (tmp_path / "zh").write_text("<!doctype html>")
    [answer] = json.loads(run(*command, "vectors.json", cwd=tmp_path))
    assert answer["message"].startswith("zh: not an ONNX file")


def test_the_tarball_and_a_clone_have_the_ready_made_models(app):
    def files_in(models):
        return sorted(path.relative_to(models) for path in models.rglob("*"))

    assert files_in(app / "node_modules/hwr-runtime/models") == files_in(FOLDER)
    clone = app / "clone/runtime"  # the package's own folder may hold a copy while another process packs it
    shutil.copytree(JS / "src", clone / "js/src")
    shutil.copy(JS / "package.json", clone / "js")
    shutil.copytree(FOLDER, clone / FOLDER.relative_to(JS.parent))
    script = (
        'import { Recognizer } from "./clone/runtime/js/src/index.js";'
        'console.log((await Recognizer.load("zh")).labels.includes("汉"));'
    )
    assert run(*NODE, "--input-type=module", input=script, cwd=app) == "true\n"


def test_the_javascript_interface(app, vectors, folder):
    run(*NODE, "interface.mjs", folder / "compact.onnx", folder / "crf.onnx", cwd=app)


def test_the_tarball_is_typed(app):
    options = ["--noEmit", "--strict", "--module", "nodenext", "--target", "es2022"]
    run(JS / "node_modules/.bin/tsc", *options, "consumer.mts", cwd=app)


def test_the_lock_file_names_no_registry():
    assert '"resolved"' not in (JS / "package-lock.json").read_text()


def test_the_python_interface(vectors, folder):
    recognizer = hwr_runtime.Recognizer.load(folder / "compact.onnx")
    expected = [recognizer.recognize(ink) for ink in (CROSS, BOX)]
    assert not recognizer.reads_lines and expected[0][0].label in recognizer.labels
    assert "KanjiVG" in "".join(recognizer.credits)
    from_bytes = hwr_runtime.Recognizer.load((folder / "compact.onnx").read_bytes())
    assert from_bytes.recognize(np.array(CROSS, np.uint8)) == expected[0]
    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(recognizer.recognize, [CROSS, BOX] * 8)) == expected * 8
    with pytest.raises(hwr_runtime.InkError, match="stroke 1, point 1"):
        recognizer.recognize([[[10**400, 0]]])


@pytest.mark.parametrize(
    ("starts", "symbols", "faulty"),
    [([0, 3, 2], [0, 1], "bigram_starts"), ([1, 2, 2], [0, 1], "bigram_starts"), ([0, 2, 2], [1, 0], "bigram_symbols")],
)
def test_ngrams_out_of_order_are_refused(starts, symbols, faulty):
    stored = {"bigram_starts": starts, "bigram_symbols": symbols}
    arrays = {name: {"type": "uint8", "data": base64.b64encode(bytes(values))} for name, values in stored.items()}
    with pytest.raises(hwr_runtime.ModelError, match=f"damaged: its table {faulty}"):
        Trigram.read(Tables({"arrays": arrays}, 1, "a.onnx"))


def test_the_manuals_examples_run(app, monkeypatch, capsys):
    monkeypatch.chdir(app)
    page = (ROOT / "docs/runtimes.md").read_text(encoding="utf-8")
    python, js = (re.search(f"```{language}\n(.*?)```", page, re.DOTALL)[1] for language in ("python", "js"))
    exec(python, {})
    assert capsys.readouterr().out == run(*NODE, "--input-type=module", input=js) == "十\n"
