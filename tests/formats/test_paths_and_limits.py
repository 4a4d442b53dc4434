import gzip

import pytest

from hwr_lightning import ConfigError, InkError, read_ink
from tests.formats import layouts
from tests.formats.layouts import zipped


def test_folders_globs_and_lists(tmp_path, caplog):
    for name in ("a/1.jsonl", "a/b/2.jsonl", "c/3.jsonl", "c/.hidden.jsonl"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(layouts.jsonl())
    (tmp_path / "LICENSE").write_text("Do as you like.")
    (tmp_path / "package.json").write_text('{"name": "ink"}')
    (tmp_path / "a/loop").symlink_to(tmp_path)
    assert len(read_ink(tmp_path)) == 9 and "ignored 2 file(s)" in caplog.text
    assert len(read_ink([tmp_path / "c", tmp_path / "c/3.jsonl", tmp_path / "a/b/*.jsonl"])) == 6
    assert {s.writer for s in read_ink(tmp_path, writer_from="folder")} == {"a", "b", "c"}
    (tmp_path / "c/4.pot").write_bytes(b"not ink at all")
    with pytest.raises(InkError, match=r"4\.pot: offset 0"):
        read_ink(tmp_path)


def test_nothing_to_read(tmp_path):
    with pytest.raises(InkError, match="no ink found"):
        read_ink(tmp_path)
    with pytest.raises(InkError, match="no such file"):
        read_ink(tmp_path / "*.pot")
    with pytest.raises(ConfigError, match="unknown encoding"):
        read_ink(tmp_path, encoding="klingon")


def nested(data, depth):
    return nested(gzip.compress(data), depth - 1) if depth else data


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: b"", "empty"),
        (lambda: gzip.compress(layouts.jsonl().encode())[:-12], "damaged or cut short"),
        (lambda: zipped({"a": layouts.jsonl()})[:-12], "truncated zip"),
        (lambda: nested(layouts.pot(), 5), "nested deeper than the limit"),
        (lambda: zipped({"a": bytes(60 << 20)}), "expands beyond the limit"),
        (lambda: gzip.compress(b'{"strokes": [' + b" " * (60 << 20), 6), "expands beyond the limit"),
        (lambda: b'{"strokes": ' + b"[" * 100_000, "nested too deeply"),
        (lambda: b"<ink>" + b"<traceGroup>" * 200, "nested deeper than the limit"),
        (lambda: layouts.jsonl([("a", [[(0, 0)]] * 10_001)]).encode(), "limit for one sample"),
        (lambda: b"<ink><trace>" + b"0 0," * 1_000_001 + b"</trace></ink>", "limit for one sample"),
    ],
)
def test_damage_and_limits(tmp_path, make, cause):
    (tmp_path / "ink").write_bytes(make())
    with pytest.raises(InkError, match=cause):
        read_ink(tmp_path / "ink")
