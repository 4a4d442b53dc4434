"""However a valid file is damaged, reading it gives samples or an InkError, soon and in little memory."""

import gzip
import time
import tracemalloc
from importlib.util import find_spec

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hwr_lightning import InkError, read_ink
from hwr_lightning.ink.batch import pack
from tests.formats import layouts, note_apps, pdfs
from tests.formats.layouts import BINARY, FIXTURES, TEXT, WRAPPERS, content

MOST_SECONDS = 5  # of processor time, where reading takes about a millisecond
MOST_BYTES = 32 << 20

_ALSO = [layouts.kanjivg, layouts.keyed, layouts.quoted_numbers, layouts.input_tools]
FILES = {layout.__name__: content(layout) for layout in [*TEXT, *BINARY, *_ALSO]}
FILES |= {name: wrap(layouts.pot()) for name, wrap in WRAPPERS.items() if name != "plain"}
FILES |= {path.name: path.read_bytes() for path in sorted(FIXTURES.iterdir())}
FILES["compressed notebook"] = gzip.compress(FILES["notebook.xopp"], mtime=0)
FILES["Shift-JIS"] = ('<?xml version="1.0" encoding="Shift_JIS"?>' + layouts.tegaki()).encode("cp932")
_APPS = [note_apps.rnote, note_apps.excalidraw, note_apps.tldraw, note_apps.myscript]
FILES |= {app.__name__: app().encode() for app in _APPS}
FILES |= {"reMarkable": note_apps.remarkable()} if find_spec("rmscene") else {}
_OUTLINE = [[(0, 48), (99, 49), (99, 52), (0, 51)]]
FILES["PDF"] = pdfs.saved(
    pdfs.document(pdfs.stroked(pdfs.CROSS) + pdfs.filled([_OUTLINE])), compress_streams=False, static_id=True
)

_INSERTS = [b"\xff\xff", b"\0", b"-", b"1e999", b"9" * 9, b"9" * 30, b"[", b'"', b"\n", b"null", b"<a>", b"0", b","]
_EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 6), st.binary(max_size=3) | st.sampled_from(_INSERTS)),
    min_size=1,
    max_size=3,
)


@pytest.fixture
def file(tmp_path, name):
    """The undamaged file. Reading it also makes the imports that would otherwise count against the caps."""
    (tmp_path / "labels").write_bytes(layouts.hit_or3c_labels())
    (tmp_path / "ink").write_bytes(FILES[name])
    assert read_ink(tmp_path / "ink")
    return tmp_path / "ink"


def check(file, data, skip_bad):
    file.unlink()
    file.write_bytes(data)
    tracemalloc.start()
    start = time.process_time()
    try:
        samples = read_ink(file, skip_bad=skip_bad)
    except InkError as error:
        assert str(error).startswith(str(file))
    else:
        assert pack([sample.strokes for sample in samples]).size == len(samples)
    finally:
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
    assert time.process_time() - start < MOST_SECONDS and peak < MOST_BYTES


@pytest.mark.parametrize("name", FILES)
@settings(max_examples=60)
@given(edits=_EDITS, skip_bad=st.booleans())
def test_mutated(file, name, edits, skip_bad):
    data = FILES[name]
    for place, cut, inserted in edits:
        at = int(place * len(data))
        data = data[:at] + inserted + data[at + cut :]
    check(file, data, skip_bad)


@pytest.mark.parametrize("name", FILES)
def test_truncated(file, name):
    data = FILES[name]
    for size in range(0, len(data), len(data) // 40 + 1):
        check(file, data[:size], skip_bad=size % 2 == 1)
