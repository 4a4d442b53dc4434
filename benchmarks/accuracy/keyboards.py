"""`ja` as a keyboard uses it, on words that are composed from real characters."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from benchmarks.accuracy.lines import text_rates
from benchmarks.harness.bench import Bench, percent, table
from benchmarks.harness.real_ink import TIDY_SETS, UNTIDY_SETS, RealInk
from benchmarks.harness.real_lines import TIDY, modern_text, real_lines, write_lines
from hwr_lightning import Recognizer, Sample
from hwr_lightning.language.frequencies import word_frequencies
from hwr_lightning.language.sizes import SMALL_KANA

_NAMES = 1000
_NAME_KANJI = (
    "佐藤鈴木高橋田中伊渡辺山本村小林加吉松井清水森池阿部石川下島岡長谷近後遠青坂斉福太西原野竹金子和上柴酒工横宮内安大"
    "翔陽悠真優愛美咲結菜花奈子郎朗介也斗樹希香里莉颯蓮葵凌拓健直智恵由紀彩千尋亮輔雄志乃沙織穂"
)


def _rate(recognizer: Recognizer, lines: Sequence[Sample], **options: Any) -> float:
    texts = [recognizer.recognize_line(line.strokes, 1, **options).text for line in lines]
    return text_rates([str(line.label) for line in lines], texts)["accurate_rate"]


def _words(count: int, is_writable: Callable[[str], bool]) -> list[str]:
    """Distinct words of two to four kana and kanji, each as likely as the root of its frequency."""
    frequencies = word_frequencies("ja")
    words = [word for word in frequencies if re.fullmatch("[ぁ-ー一-龠]{2,4}", word)][:20_000]
    words = [word for word in words if all(map(is_writable, word))]
    weights = np.sqrt([frequencies[word] for word in words])
    return np.random.default_rng(0).choice(words, count, replace=False, p=weights / weights.sum()).tolist()


def _overlaid(word: str, ink: RealInk, rng: np.random.Generator) -> Sample:
    """Each character fills 0.7 to 1 of the box, or 0.6 of that if it is a small kana, and lies anywhere within it."""
    strokes = []
    for label in word:
        own = ink.draw(label, rng).strokes
        low, extent = np.concatenate(own).min(0), np.ptp(np.concatenate(own), axis=0)
        scale = rng.uniform(0.7, 1) * (0.6 if label in SMALL_KANA else 1) / extent.max()
        corner = (1 - scale * extent) * rng.uniform(0.2, 0.8, 2)
        strokes += [corner + scale * (stroke - low) for stroke in own]
    return Sample(strokes, word)


def _made_up_names(ink: RealInk) -> list[str]:
    rng, kanji = np.random.default_rng(0), sorted(set(filter(ink.has, _NAME_KANJI)))
    names = dict.fromkeys("".join(rng.choice(kanji, rng.integers(2, 5))) for _ in range(2 * _NAMES))
    return list(names)[:_NAMES]


def _in_sentences(bench: Bench, pattern: str, ink: RealInk) -> list[str]:
    """What the pattern finds in the encyclopedia's test part, with up to three characters on each side."""
    found = re.findall(
        f"[ぁ-ー一-龠]{{0,3}}(?:{pattern})[ぁ-ー一-龠]{{0,3}}", modern_text(bench.data, "encyclopedia", "held-out")
    )
    texts = [text for text in dict.fromkeys(found) if all(map(ink.has, text))]
    return np.random.default_rng(0).permutation(texts)[: bench.lines].tolist()


def keyboards(bench: Bench) -> None:
    """`ja` on overlaid words, with a dictionary of names, and on dates, Latin words and kanji numerals."""
    recognizer, half, count = bench.ready_made("ja"), bench.half or "held-out", bench.lines
    inks = {"tidy": RealInk(bench.data, TIDY_SETS, half), "untidy": RealInk(bench.data, UNTIDY_SETS, half)}

    def rows() -> Iterator[list[str]]:
        for name, ink in inks.items():
            words = [_overlaid(word, ink, np.random.default_rng(n)) for n, word in enumerate(_words(count, ink.has))]
            yield [f"overlaid words, {name}", percent(_rate(recognizer, words, overlaid=True)), ""]
        ink = inks["untidy"]
        names = _made_up_names(ink)
        sets = {
            "the names": write_lines(names[: 2 * count], ink, TIDY).lines,
            "other text": real_lines(bench.data, half, count),
        }
        for name, lines in sets.items():
            yield [name, *(percent(_rate(recognizer, lines, words=words)) for words in (None, names))]
        patterns = {
            "dates": r"\d+年\d+月(?:\d+日)?",
            "Latin words": "[A-Za-z]{3,10}",
            "kanji numerals": "[一二三四五六七八九十百千]{2,}",
        }
        for name, pattern in patterns.items():
            yield [
                name,
                percent(_rate(recognizer, write_lines(_in_sentences(bench, pattern, ink), ink, TIDY).lines)),
                "",
            ]

    table("Accurate rate in %, on lines composed from real characters", ["", "", f"with {_NAMES:,} names"], rows())
