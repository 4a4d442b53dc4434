"""Files as note apps lay them out."""

import io
import json

CROSS = [[(100, 116), (120, 116)], [(110, 106), (110, 126)]]


def brush(points, old=False):
    at = [{"pos": list(point), "pressure": 0.5} for point in points]
    if old:
        return {"brushstroke": {"path": [{"line": {"start": at[n], "end": at[n + 1]}} for n in range(len(at) - 1)]}}
    return {"brushstroke": {"path": {"start": at[0], "segments": [{"lineto": {"end": end}} for end in at[1:]]}}}


def rnote_store(strokes, layers=None):
    """The slots are in the reverse order of writing, after a free one."""
    chrono = [{"t": t, "layer": (layers or {}).get(t, {"user_layer": 0})} for t in range(len(strokes))]
    lists = {"stroke_components": strokes, "chrono_components": chrono}
    return {name: [{"value": value} for value in [None, *values[::-1]]] for name, values in lists.items()}


def rnote(strokes=None, layers=None, canvas=None):
    store = rnote_store(strokes or list(map(brush, CROSS)), layers)
    canvas = canvas or {"config": {"format": {"width": 600, "height": 800}}}
    return json.dumps({"version": "0.13.1", "data": {"engine_snapshot": {"document": canvas, **store}}})


def freedraw(points, **fields):
    x, y = points[0]
    return {"type": "freedraw", "x": x, "y": y, "points": [[a - x, b - y] for a, b in points], "angle": 0} | fields


def excalidraw(elements=None):
    return json.dumps({"type": "excalidraw", "version": 2, "elements": elements or list(map(freedraw, CROSS))})


def shape(index, points=None, parent="page:1", **fields):
    segments = [{"type": "free", "points": [{"x": x, "y": y, "z": 0.5} for x, y in points or ()]}]
    record = {"id": f"shape:{index}", "typeName": "shape", "type": "draw", "parentId": parent, "index": index}
    return record | {"x": 0, "y": 0, "rotation": 0, "props": {"segments": segments}} | fields


def tldraw_records():
    return [{"id": "page:1", "typeName": "page", "index": "a1"}, shape("aZ", CROSS[0]), shape("aa", CROSS[1])][::-1]


def tldraw(records=None):
    return json.dumps({"tldrawFileFormatVersion": 1, "records": records or tldraw_records()})


def myscript():
    return json.dumps([{"type": "stroke", "pointers": [{"x": x, "y": y} for x, y in stroke]} for stroke in CROSS])


def remarkable(lines=None, anchor=None, visible=True):
    """lines: (tool, points), or None for a deleted one. anchor: x, to place the layer from the second typed line."""
    import rmscene
    from rmscene import CrdtId, CrdtSequenceItem, LwwValue, scene_items

    blocks, layer, nowhere = list(rmscene.simple_text_document("a\nb")), CrdtId(0, 11), CrdtId(0, 0)
    (group,) = (b.group for b in blocks if isinstance(b, rmscene.TreeNodeBlock) and b.group.node_id == layer)
    group.visible = LwwValue(nowhere, visible)
    if anchor:
        values = (CrdtId(1, 18), 2, 30.0, anchor)
        group.anchor_id, group.anchor_type, group.anchor_threshold, group.anchor_origin_x = (
            LwwValue(nowhere, value) for value in values
        )
    for number, line in enumerate(lines or [("FINELINER_2", stroke) for stroke in CROSS], 100):
        points = [scene_items.Point(x, y, 0, 0, 8, 0) for x, y in line[1]] if line else None
        value = line and scene_items.Line(scene_items.PenColor.BLACK, scene_items.Pen[line[0]], points, 1.0, 0.0)
        item = CrdtSequenceItem(CrdtId(1, number), CrdtId(1, number - 1), nowhere, int(line is None), value)
        blocks.append(rmscene.SceneLineItemBlock(layer, item))
    rmscene.write_blocks(file := io.BytesIO(), blocks)
    return file.getvalue()
