"""Whatever changes the geometry or the grouping of InkML is honoured, or refused by name."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hwr_lightning import InkError
from tests.formats.layouts import plain, strokes_of

SWAPPED = '<traceFormat><channel name="Y"/><channel name="X"/></traceFormat>'
TRACE = "<trace>1 2,3 5</trace>"


def ink(body):
    return f'<ink xmlns="http://www.w3.org/2003/InkML">{body}</ink>'


def group(label, body, attributes=""):
    return f'<traceGroup {attributes}><annotation type="truth">{label}</annotation>{body}</traceGroup>'


def transformed(mapping):
    return f"<context><canvasTransform>{mapping}</canvasTransform></context>{TRACE}"


def affine(table, binds=""):
    return f'<mapping type="affine">{binds}<affine>{table}</affine></mapping>'


def channels(x="", y="", more=""):
    return f'<context><traceFormat><channel name="X" {x}/><channel name="Y" {y}/>{more}</traceFormat></context>'


def test_continuations_are_joined_even_across_other_traces(read):
    body = """<trace xml:id="a" continuation="begin">0 0,1 0</trace><trace>9 9,8 8</trace>
    <trace xml:id="b" continuation="middle" priorRef="#a">2 0</trace>
    <trace continuation="end" priorRef="#b">3 0,4 1</trace>"""
    assert strokes_of(read(ink(body))) == [[(0, 0), (1, 0), (2, 0), (3, 0), (4, 1)], [(9, 9), (8, 8)]]


def test_a_continuation_in_another_sample_stays_there(read):
    first = group("a", '<trace xml:id="a" continuation="begin">0 0,1 0</trace>')
    second = group("b", '<trace continuation="end" priorRef="#a">2 0,3 0</trace>')
    assert plain(read(ink(first + second))) == [("a", [[(0, 0), (1, 0)]]), ("b", [[(2, 0), (3, 0)]])]


@pytest.mark.parametrize(
    ("body", "stroke"),
    [
        (f"<context>{SWAPPED}</context>{TRACE}", [(2, 1), (5, 3)]),
        (f'<context>{SWAPPED}</context><trace contextRef="#DefaultContext">1 2,3 5</trace>', [(1, 2), (3, 5)]),
        (f'<context>{SWAPPED}</context><context contextRef="#DefaultContext"/>{TRACE}', [(1, 2), (3, 5)]),
        (f'<context>{SWAPPED}</context><context traceFormatRef="#DefaultTraceFormat"/>{TRACE}', [(1, 2), (3, 5)]),
        (f'<context>{SWAPPED}</context><context brushRef="#DefaultBrush"/>{TRACE}', [(2, 1), (5, 3)]),
        (
            f'<definitions><context xml:id="c">{SWAPPED}</context></definitions>'
            f'<traceGroup contextRef="#c">{TRACE}</traceGroup>',
            [(2, 1), (5, 3)],
        ),
        (transformed(affine("1 0 0,0 -1 0")), [(1, -2), (3, -5)]),
        (transformed(affine("0 1 10,2 0 20")), [(12, 22), (15, 26)]),
        (transformed('<mapping type="identity"/>'), [(1, 2), (3, 5)]),
        (transformed(affine("2 0 0,0 2 0") + affine("0.5 0 0,0 0.5 0")), [(2, 4), (6, 10)]),  # and its inverse
        (
            transformed(
                '<mapping type="product">' + affine("3 1", '<bind source="Y"/><bind target="Y"/>') + "</mapping>"
            ),
            [(1, 7), (3, 16)],
        ),
        (channels(y='orientation="-ve"') + TRACE, [(1, -2), (3, -5)]),
        (channels('units="mm"', 'units="cm"') + TRACE, [(1, 20), (3, 50)]),
    ],
)
def test_what_moves_a_point(read, body, stroke):
    assert strokes_of(read(ink(body))) == [stroke]


@given(table=st.lists(st.integers(-9, 9), min_size=6, max_size=6))
def test_any_affine_transform_is_its_matrix_product(read, table):
    (sample,) = read(ink(transformed(affine("{} {} {},{} {} {}".format(*table)))))
    assert (sample.strokes[0] == np.array([[1, 2, 1], [3, 5, 1]]) @ np.reshape(table, (2, 3)).T).all()


def test_a_transform_lasts_until_the_context_changes_it(read):
    body = (
        transformed(affine("1 0 0,0 -1 0")) + TRACE + '<context canvasTransformRef="#DefaultCanvasTransform"/>' + TRACE
    )
    assert [stroke[0] for stroke in strokes_of(read(ink(body)))] == [(1, -2), (1, -2), (1, 2)]


def test_the_pen_lifts_where_its_switch_says_so(read, caplog):
    switch = '<intermittentChannels><channel name="S" type="boolean"/></intermittentChannels>'
    body = channels(more=switch) + "<trace>0 0 T,1 0,2 0 F,3 0,4 0 T,5 0</trace>"
    assert strokes_of(read(ink(body))) == [[(0, 0), (1, 0)], [(4, 0), (5, 0)]]
    assert "points where the pen does not touch left out: 2" in caplog.text


def test_hovering_is_left_out_and_counted(read, caplog):
    body = channels(more='<channel name="F"/>')
    body += '<trace type="penUp">7 7 0</trace><trace type="indeterminate">0 0 0,1 0 5,2 0 6</trace>'
    assert strokes_of(read(ink(body))) == [[(1, 0), (2, 0)]]
    assert "pen-up traces left out: 1" in caplog.text


NESTED = """<definitions><traceGroup xml:id="g"><trace>0 0,1 0</trace>
<traceGroup><trace>2 0,3 0,4 0</trace><trace>5 0</trace></traceGroup>
<trace>6 0,7 0</trace></traceGroup></definitions>"""
ADDRESSES = ["1:1", "1:2", "2:1:1", "2:1:2", "2:1:3", "2:2:1", "3:1", "3:2"]  # of the points whose x is 0 to 7


def viewed(read, selection):
    strokes = strokes_of(read(ink(NESTED + group("a", f'<traceView traceDataRef="#g" {selection}/>'))))
    return [[x for x, _ in stroke] for stroke in strokes]


def test_every_range_of_points_in_a_group(read):
    for first, last in itertools.combinations_with_replacement(range(8), 2):
        parts = [[x for x in trace if first <= x <= last] for trace in ([0, 1], [2, 3, 4], [5], [6, 7])]
        assert viewed(read, f'from="{ADDRESSES[first]}" to="{ADDRESSES[last]}"') == list(filter(None, parts))


@pytest.mark.parametrize(
    ("selection", "expected"),
    [('from="2" to="2"', [[2, 3, 4], [5]]), ('from="2:2"', [[5], [6, 7]]), ('to="2:1"', [[0, 1], [2, 3, 4]])],
)
def test_a_short_address_takes_the_whole_member(read, selection, expected):
    assert viewed(read, selection) == expected


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ('<trace continuation="end">0 0</trace>', "needs a priorRef"),
        ('<trace continuation="end" priorRef="#z">0 0</trace>', "nothing in this file has the id '#z'"),
        ('<trace xml:id="a" continuation="middle" priorRef="#a">0 0</trace>', "must name an earlier trace"),
        (
            '<trace xml:id="a">0 0</trace><trace continuation="end" priorRef="#a">\'1 \'1</trace>',
            "must begin with values",
        ),
        (transformed('<mapping type="mathml"/>'), "canvasTransform.*'mathml', which is not supported"),
        (transformed('<mapping type="table"/>'), "canvasTransform.*'table', which is not supported"),
        (transformed(affine("1 0,0 1")), "needs 2 rows of 3 numbers"),
        (transformed('<mapping xml:id="m" mappingRef="#m"/>'), "leads in a circle"),
        ('<context xml:id="c" contextRef="#c"/>' + TRACE, "in a circle"),
        ('<trace type="hover">0 0</trace>', "the type 'hover'"),
        (channels(y='orientation="up"') + TRACE, "the orientation 'up'"),
        (NESTED + '<traceView traceDataRef="#g" from="4"/>', "does not fit the 3 members"),
        (NESTED + '<traceView traceDataRef="#g" from="3" to="1"/>', "from comes after to"),
        (NESTED + '<traceView traceDataRef="#g" from="1:1:1"/>', "more levels than the ink"),
        (NESTED + '<traceView traceDataRef="#g" from="0"/>', "counted from 1"),
        ('<traceView xml:id="v" traceDataRef="#v"/>', "leads in a circle"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(read, body, cause):
    with pytest.raises(InkError, match=rf"ink: line \d+.*{cause}"):
        read(ink(body))


def test_views_of_views_cannot_multiply_without_end(read):
    body = '<definitions><trace xml:id="v0">0 0</trace>'
    for level in range(40):
        body += f'<traceGroup xml:id="v{level + 1}">' + f'<traceView traceDataRef="#v{level}"/>' * 2 + "</traceGroup>"
    with pytest.raises(InkError, match="too many traces and views"):
        read(ink(body + '</definitions><traceView traceDataRef="#v40"/>'))


def test_a_label_of_another_annotation_type(read, caplog):
    text = ink(f'<traceGroup><annotation type="prompt">十</annotation>{TRACE}</traceGroup>')
    assert read(text)[0].label is None
    assert "annotations passed over: 'prompt'" in caplog.text
    assert read(text, label_key="prompt")[0].label == "十"
