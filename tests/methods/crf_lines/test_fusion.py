import copy
import shutil
from importlib import metadata
from itertools import groupby, product

import numpy as np
import onnx
import pytest

from hwr_lightning import ConfigError, Recognizer
from hwr_lightning.methods.crf_lines.fusion import fitting
from hwr_lightning.methods.crf_lines.fusion.image_model import one_character_probabilities
from hwr_lightning.methods.crf_lines.fusion.image_source import open_source
from tests.support import hwr, refused, standard

QUICK = "model.composed_lines=8", "model.tuning_lines=2", "model.characters=6", "data.val_samples=6"


def test_one_character_probabilities_sum_over_every_ctc_path():
    frames, blank = np.random.default_rng(0).dirichlet(np.ones(3), 5), 2
    expected = np.zeros(2)
    for path in product(range(3), repeat=5):
        text = [label for label, _ in groupby(path) if label != blank]
        if len(text) == 1:
            expected[text[0]] += frames[range(5), path].prod()
    assert one_character_probabilities(frames) == pytest.approx(expected)


def test_mce_trusts_the_member_that_is_right():
    rng = np.random.default_rng(0)

    def contests(ink, picture):
        leads = np.stack([rng.normal(ink, 3, (400, 3)), rng.normal(picture, 3, (400, 3)), *np.zeros((2, 400, 3))], 2)
        return [fitting.Contest(own, np.zeros(3)) for own in leads]

    good_ink, good_picture = (fitting.mce_weights(contests(*means)) for means in ((-5, 1), (1, -5)))
    assert good_ink[0] > 3 * good_ink[1] and good_picture[1] > 3 * good_picture[0]


@pytest.fixture(scope="module")
def picture_model():
    try:
        return metadata.distribution("rapidocr").locate_file("rapidocr/models/PP-OCRv6_rec_small.onnx")
    except metadata.PackageNotFoundError:
        pytest.skip("PP-OCRv6 is absent; scripts/test installs the package rapidocr")


@pytest.fixture(scope="module")
def fused(runs, picture_model, tmp_path_factory):
    """From a folder whose characters are in a text file. The folder is gone before the model is used."""
    root, network = tmp_path_factory.mktemp("fusion"), onnx.load(picture_model)
    (root / "ocr").mkdir()
    (root / "ocr/keys.txt").write_text({one.key: one.value for one in network.metadata_props}["character"])
    del network.metadata_props[:]
    onnx.save(network, root / "ocr/net.onnx")
    members = f"parts.ink.file={runs('crf_lines') / 'model.hwr'}", f"model.image={root / 'ocr'}"
    result = hwr("train", "experiment=fusion", *members, *QUICK, f"run_dir={root / 'run'}")
    assert result.code == 0, result.err
    shutil.rmtree(root / "ocr")
    return Recognizer.load(root / "run/model.hwr")


def test_the_picture_reads_what_the_ink_model_cannot(fused):
    """The ink member's say is taken away, so only the picture can find the classes."""
    model = copy.deepcopy(fused.model)
    model.weights[:, 0], model.weights[:, 1] = 0.02, 2
    model.weights[2, 0] = 0
    strokes = [
        stroke + np.array([1.2 * place, 0]) for place, label in enumerate("山水火木") for stroke in standard(label)
    ]
    for recognizer in (fused, Recognizer(model)):
        line = recognizer.recognize_line(strokes)
        assert line.text == "山水火木" and [len(character.strokes) for character in line.characters] == [3, 4, 4, 4]
        assert recognizer.recognize(standard("水"))[0].label == "水"
        assert recognizer.recognize_page(strokes).text == "山水火木"


def test_the_characters_are_found_in_paddles_settings(picture_model, tmp_path):
    network = onnx.load(picture_model)
    del network.metadata_props[:]
    onnx.save(network, tmp_path / "inference.onnx")
    with pytest.raises(ConfigError, match="does not list its characters"):
        open_source(str(tmp_path))
    (tmp_path / "inference.yml").write_text("PostProcess:\n  character_dict:\n  - 山\n  - '1'\n  - 2\n")
    assert open_source(str(tmp_path)).alphabet == ["山", "1", "2"]


def test_missing_and_wrong_members_are_named(runs, model_file, tmp_path):
    def result(*overrides):
        return hwr("train", "experiment=fusion", *QUICK, f"run_dir={tmp_path / 'run'}", "overwrite=true", *overrides)

    ink = f"parts.ink.file={runs('crf_lines') / 'model.hwr'}"
    (tmp_path / "text.onnx").write_text("no network")
    assert refused(result(), "parts.ink.file")
    assert refused(result(ink), "model.image")
    assert refused(result(f"parts.ink.file={model_file}", "model.image=x"), "crf_lines", "mqdf")
    assert refused(result(ink, f"model.image={tmp_path / 'absent.onnx'}"), "no such file")
    assert refused(result(ink, f"model.image={tmp_path / 'text.onnx'}"), "not an ONNX file")
