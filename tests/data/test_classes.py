import hashlib

import pytest

from hwr_lightning.data.classes import choose_classes
from hwr_lightning.errors import ConfigError
from hwr_lightning.synthesis import kanjivg
from hwr_lightning.synthesis.drawings import with_signs
from hwr_lightning.synthesis.template_source import open_templates

RELEASED_DEFAULT = "a1e888f6724dc4720e91d07c0ef11ad6da4322536b4522c83f7eb913024cc23d"  # SHA-256 of its labels


@pytest.mark.parametrize("signs", [False, True])
def test_jis1_is_the_released_default(signs):
    source = open_templates("kanjivg")
    labels = choose_classes("jis1", (with_signs(source) if signs else source).characters)
    assert len(labels) == 3221
    assert hashlib.sha256("".join(labels).encode()).hexdigest() == RELEASED_DEFAULT


def test_jis1_keeps_the_signs_in_a_corpus():
    assert "(" in choose_classes("jis1", ["(", "a"])


def test_the_default_adds_joyo_kanji_and_the_available_signs():
    available = {*kanjivg.characters(), "¥", "…"}
    default = set(choose_classes("default", available))
    added = default - set(choose_classes("jis1", available))
    assert default <= available
    assert len(default) == 3221 + len(added) == 3221 + 34 + 2
    assert added >= set("鬱丼彙𠮟塡剝頰¥…")


def test_a_label_is_found_in_its_other_width():
    assert choose_classes("？（?", ["?", "("]) == ["?", "("]
    assert choose_classes(["？", "?", "＃"], ["?", "？"]) == ["？", "?", "＃"]


def test_a_slash_among_signs_is_a_class_and_not_a_path():
    assert choose_classes("12+/", "12+/") == ["1", "2", "+", "/"]
    with pytest.raises(ConfigError, match="no such file"):
        choose_classes("lists/missing", "12+/")


def test_chinese_sets():
    available = {*map(chr, range(0x4E00, 0xA000)), *"7a。あ"}
    assert len(choose_classes("big5", available)) == 5401
    assert len(choose_classes("simplified", available)) == 3755 + 3
    assert choose_classes("traditional", "書书7あ") == ["7", "書"]
    both = choose_classes("simplified+traditional", available)
    assert {"書", "书", "。"} <= set(both)
    assert len(both) == len(set(both))
