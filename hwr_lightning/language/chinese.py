"""Chinese sentences, from patterns that are filled with wordfreq's words, and the traditional forms."""

import gzip
from functools import cache
from importlib.metadata import distribution
from pathlib import Path

import numpy as np

from hwr_lightning.language.grammar import Grammar, WordList
from hwr_lightning.language.vocabulary import latin_words, native_words, patterns

_SENTENCES = 160_000
_FUNCTION_WORDS = 150  # the commonest words, which patterns place themselves


def chinese_sentences(rng: np.random.Generator) -> list[str]:
    """They are in simplified characters, as wordfreq's words are."""
    words = native_words("zh")
    content = WordList(words.words[_FUNCTION_WORDS:], words.weights[_FUNCTION_WORDS:])
    word_lists = {"any": words, "word": content, "latin": latin_words("zh")}
    return Grammar(patterns("zh"), word_lists, rng).sample("sentence", _SENTENCES).tolist()


@cache
def simplified_forms() -> dict[str, str]:
    """Each traditional character's simplified twin, the everyday ones (those of Big5's first level) last."""
    import msgpack

    path = Path(str(distribution("wordfreq").locate_file("wordfreq/data/_chinese_mapping.msgpack.gz")))
    table = msgpack.unpackb(gzip.decompress(path.read_bytes()), strict_map_key=False)
    # Big5 lists its everyday characters first, and by their number of strokes.
    order = sorted(map(chr, table), key=lambda form: form.encode("big5", "ignore") or b"\xff", reverse=True)
    return {form: table[ord(form)] for form in order if table[ord(form)] != form}
