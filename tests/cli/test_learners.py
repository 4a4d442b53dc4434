import json

from hwr_lightning.formats.writing import write_ink
from hwr_lightning.ink.sample import make_sample
from tests.support import BOX, CROSS, hwr, refused


def test_beginnings_tolerance_and_look_ahead(runs, tmp_path):
    def predict(strokes, label, *flags):
        write_ink([make_sample(strokes, label)], tmp_path / "ink.jsonl")
        return hwr("predict", runs("cube_search") / "model.hwr", tmp_path / "ink.jsonl", *flags)

    assert "missing: standard stroke 3" in predict(BOX[:2], "口", "--check-order").out
    assert "   correct" in predict(BOX[:2], "口", "--check-order", "--partial").out
    assert "   correct" not in predict(CROSS[:1], "十", "--check-order", "--partial", "--area=500,0,140,140").out
    short = [*BOX[:2], [[40, 76], [50, 76]]]
    assert "stroke 3: too short" in predict(short, "口", "--check-order").out
    assert "   correct" in predict(short, "口", "--check-order", "--tolerance", "5").out
    candidates = json.loads(predict(BOX[:2], None, "--complete", "--top", "2", "--json").out)["candidates"]
    assert len(candidates) == 2 and candidates[0]["label"] == "口"
    assert refused(predict(BOX, None, "--check-order", "--partial"), "line 1", "needs a label")
    assert refused(predict(BOX, "口", "--check-order", "--tolerance", "0"), "tolerance must be")
    assert refused(predict(BOX, "口", "--partial"), "--check-order")
    assert refused(predict(BOX, "口", "--complete", "--line"), "--complete", "--line")
