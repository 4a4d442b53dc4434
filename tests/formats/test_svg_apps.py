"""SVG as note apps and editors write it: ruled paper, a path for each segment, frames, outlines and entities."""

import gzip

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hwr_lightning import InkError
from tests.formats.layouts import strokes_of

CROSS = [[(100, 116), (120, 116)], [(110, 106), (110, 126)]]


def page(body, size="600 840"):
    return f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {size}">{body}</svg>'


def path(data, colour="black", width=1.4, more=""):
    return f'<path fill="none" stroke="{colour}" stroke-width="{width}" {more} d="{data}"/>'


def drawn(strokes, **pen):
    return "".join(path("M" + "L".join(f"{x} {y}" for x, y in stroke), **pen) for stroke in strokes)


def rules(datas, colour="rgb(25.1%,62.7%,100%)", width=0.5, one_path=True):
    return "".join(path(data, colour, width) for data in (["".join(datas)] if one_path else datas))


ROWS = [f"M0 {y}H600" for y in range(80, 790, 24)]
COLUMNS = [f"M{x} -2.5V837.5" for x in range(14, 600, 14)]
WHITE = '<path style="stroke:none;fill:rgb(100%,100%,100%)" d="M0 0L600 0L600 840L0 840ZM0 0"/>'
PAPERS = {
    "lined": rules(ROWS) + path("M72 0V840", "#ff0080", 0.5),
    "a path for each line": rules(ROWS, one_path=False),
    "as dark and as wide as the pen": rules(ROWS, "black", 1.4, one_path=False),
    "graph": rules(COLUMNS + ROWS, "#bdbdbd"),
    "isometric": rules(COLUMNS + [f"M0 {y}L{840 - y} 840" for y in range(300, 830, 14)], "#bdbdbd", 1),
    "dotted": rules([f"M{x} {y}L{x} {y}" for x in range(10, 600, 50) for y in range(16, 840, 50)], "#bdbdbd", 1.5),
    "staves": "".join(
        rules([*(f"M50 {top + 5 * line}H550" for line in range(5)), f"M50 {top}v20M550 {top}v20"], "black")
        for top in range(80, 780, 62)
    ),
    "a strip of four lines": rules(ROWS[:4], "blue", 1),
    "a practice square": path("M0 420H600", "#ddd", 1) + path("M300 0V840", "red", 1, 'stroke-dasharray="4"'),
    "Write's": f'<g class="ruleline write-std-ruling"><rect fill="#FFFFFF"/>{path("M0 40l600 0", "blue", 1)}</g>',
}


@pytest.mark.parametrize("paper", PAPERS)
def test_ruling_is_left_out_and_counted(read, caplog, paper):
    assert strokes_of(read(page(WHITE + PAPERS[paper] + drawn(CROSS)))) == CROSS
    assert "the paper's ruling left out" in caplog.text


@pytest.mark.parametrize("paper", ["lined", "graph", "dotted", "staves"])
def test_blank_paper_is_no_ink(read, paper):
    with pytest.raises(InkError, match=r"no pen paths.*ruling"):
        read(page(PAPERS[paper]))


def across(*heights):
    return [[(0, y), (600, y)] for y in heights]


@pytest.mark.parametrize("paper", ["", *(name for name in PAPERS if "as the pen" not in name)])
@pytest.mark.parametrize(
    "strokes",
    [across(400), across(100, 400, 700), [*across(0, 280, 560, 840), [(0, 0), (0, 840)], [(600, 0), (600, 840)]]],
    ids=["一", "三", "目"],
)
def test_straight_strokes_across_the_whole_page_are_ink(read, paper, strokes):
    assert strokes_of(read(page(PAPERS.get(paper, "") + drawn(strokes)))) == strokes


@pytest.mark.parametrize("pen", [{"colour": "blue", "width": 0.4}, {"colour": "orange"}, {"width": 0.4}])
def test_straight_strokes_in_a_pen_of_their_own_are_ink(read, pen):
    three = across(100, 400, 700)
    assert strokes_of(read(page(drawn(three, **pen) + drawn(CROSS)))) == three + CROSS


def test_taps_on_dotted_paper_are_ink(read):
    taps = [[(110, 116), (110, 116)], [(113, 140), (113, 140)]]
    assert strokes_of(read(page(PAPERS["dotted"] + drawn(taps)))) == taps


_STROKES = st.lists(st.lists(st.tuples(st.integers(0, 50), st.integers(0, 50)), min_size=2, max_size=5), min_size=1)


@given(strokes=_STROKES, pressure=st.booleans())
def test_a_path_for_each_segment_gives_the_strokes_back(read, strokes, pressure):
    strokes = [[(x + 60 * place, y) for x, y in stroke] for place, stroke in enumerate(strokes[:8])]
    segments = [
        drawn([stroke[step : step + 2]], width=1 + pressure * step / 10, more='stroke-linecap="round"')
        for stroke in strokes
        for step in range(len(stroke) - 1)
    ]
    assert strokes_of(read(page(PAPERS["lined"] + "".join(segments)))) == strokes


def test_strokes_that_merely_meet_stay_apart(read):
    strokes = [[(0, 0), (9, 0)], [(9, 0), (9, 9)], [(9, 9), (5, 9), (0, 8)]]
    assert strokes_of(read(page(drawn(strokes)))) == strokes


def test_highlighter_and_whiteout_are_told_from_the_pen(read):
    highlighter = path("M90 116H140", "yellow", 8.5, 'stroke-opacity="0.47"')
    mistake = path("M300 300h10") + path("M295 300h20", "white", 8.5)
    assert strokes_of(read(page(WHITE + drawn(CROSS) + highlighter + mistake))) == CROSS


@pytest.mark.parametrize("under", ["", '<rect width="600" height="840" fill="#123"/>'])
@pytest.mark.parametrize("pen", [{"colour": "white"}, {"more": 'opacity=".5"'}])
def test_a_white_or_translucent_pen_is_ink(read, under, pen):
    assert strokes_of(read(page(under + drawn(CROSS, **pen)))) == CROSS
    assert strokes_of(read(page(under + drawn(CROSS[:1], **pen) + drawn(CROSS[1:], colour="red")))) == CROSS


def composited(paper, strokes):
    """As cairo 1.18 stores strokes that are painted with the operator "source"."""
    definitions, beneath = [], paper
    for n, stroke in enumerate(strokes):
        shifted = '<g transform="translate(60, 84)">{}</g>'.format
        colour = shifted('<rect fill="rgb(0%, 0%, 0%)" fill-opacity="1"/>')
        definitions += [
            f'<filter id="filter-{n}"><feImage href="#compositing-group-s{n}" result="source"/>',
            f'<feImage href="#compositing-group-d{n}" result="destination"/></filter>',
            f'<g id="compositing-group-m{n}" transform="translate(60, 84)">{drawn([stroke], colour="white")}</g>',
            f'<mask id="mask-{n}"><use href="#compositing-group-m{n}"/></mask>',
            f'<g id="compositing-group-s{n}" mask="url(#mask-{n})">{colour}</g>',
            f'<g id="compositing-group-d{n}" mask="url(#inverse-{n})">{shifted(beneath)}</g>',
        ]
        beneath = f'<g filter="url(#filter-{n})" transform="translate(-60, -84)"><rect fill="black"/></g>'
    return page(f"<defs>{''.join(definitions)}</defs>{beneath}")


def test_strokes_in_a_long_chain_of_cairo_filters(read):
    strokes = [[(n, 10), (n, 20)] for n in range(150)]
    assert strokes_of(read(composited(WHITE + PAPERS["lined"], strokes))) == strokes


@pytest.mark.parametrize(
    "frame",
    [
        '<path d="M0 0h600v840H0z" fill="none"/>',
        path("M0 0h600v840H0z", "none"),
        path("M0 0h600v840H0z", "rgba(0,0,0,0)"),
        path("M0 0h600v840H0z", width=0),
    ],
)
@pytest.mark.parametrize("stroke", ['stroke="#000"', ""])
def test_an_invisible_frame_is_left_out(read, frame, stroke):
    assert strokes_of(read(page(f'{frame}<path {stroke} d="M100 116h20M110 106v20"/>'))) == CROSS


def test_lines_with_no_stroke_are_ink_if_nothing_else_shows(read):
    assert strokes_of(read(page('<path fill="none" d="M100 116h20"/><path fill="none" d="M110 106v20"/>'))) == CROSS


OUTLINES = '<path {0} d="M0 48L100 48 100 52 0 52"/><path {0} d="M48 0L48 100 52 100 52 0"/>'


@pytest.mark.parametrize("fill", ["", 'fill="#000"'])
@pytest.mark.parametrize(
    "beside", ["", PAPERS["lined"], rules(ROWS[:5]), '<path fill="none" d="M0 0h600v840H0z"/>', drawn(CROSS[:1])]
)
def test_outlines_are_read_whatever_lies_beside_them(read, fill, beside):
    *others, across, down = strokes_of(read(page(beside + OUTLINES.format(fill))))
    assert others == (CROSS[:1] if beside == drawn(CROSS[:1]) else [])
    ends = [across[0], across[-1], down[0], down[-1]]
    np.testing.assert_allclose(ends, [(0, 50), (100, 50), (50, 0), (50, 100)], atol=2.5)


def test_each_page_of_a_write_document_is_a_sample(read):
    def sheet(ink):
        return (
            f'<svg x="10" y="9" width="600px" height="840px"><g class="write-content">{PAPERS["lined"]}{ink}</g></svg>'
        )

    pages = sheet(drawn(CROSS)) + sheet("") + sheet(drawn(CROSS[:1]))
    text = f'<svg id="write-document"><rect width="100%" height="100%" fill="#808080"/>{pages}</svg>'
    samples = read(gzip.compress(text.encode()), "note.svgz")
    assert [strokes_of([sample]) for sample in samples] == [CROSS, CROSS[:1]]
    assert samples[1].origin.endswith("page 3")


def test_an_editors_own_attributes_do_not_replace_the_plain_ones(read):
    line = '<line x1="100" y1="116" x2="120" y2="116" editor:x2="7" stroke="black"/>'
    text = page(f'<svg xmlns:editor="urn:editor" xmlns:x="urn:x">{line}</svg>')
    assert strokes_of(read(text)) == CROSS[:1]


def test_illustrators_entities(read):
    entities = '<!ENTITY ns_svg "http://www.w3.org/2000/svg"><!ENTITY st0 "fill:none;stroke:#000;">'
    entities += '<!ENTITY st1 "display:none;">'
    body = '<path style="&st0;" d="M100 116h20M110 106v20"/><path style="&st1;" stroke="red" d="M0 0h9"/>'
    assert strokes_of(read(f'<!DOCTYPE svg [{entities}]><svg xmlns="&ns_svg;">{body}</svg>')) == CROSS


@pytest.mark.parametrize(
    "entities",
    ['<!ENTITY a SYSTEM "secret">', '<!ENTITY b "x"><!ENTITY a "&b;&b;">', '<!ENTITY a "<g/>">', '<!ENTITY % a "x">'],
)
def test_no_entity_reaches_outside_or_holds_markup(read, entities):
    with pytest.raises(InkError, match="line 1: XML entities are not allowed unless"):
        read(f"<!DOCTYPE svg [{entities}]>" + page(f"<desc>&a;</desc>{drawn(CROSS)}"))
