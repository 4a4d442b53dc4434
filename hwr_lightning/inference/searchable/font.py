"""A font for text that is never seen: every character has the same blank glyph, one em square."""

import io

import pikepdf
from pikepdf import Dictionary, Name

DESCENT = 0.2  # of the em, below the baseline
_EM = 1000
_NAME = "HwrInvisible"
_CODES = 1 << 16
_MAP = """/CIDInit /ProcSet findresource begin 12 dict begin begincmap
/CIDSystemInfo << /Registry (Adobe) /Ordering (UCS) /Supplement 0 >> def
/CMapName /Adobe-Identity-UCS def /CMapType 2 def
1 begincodespacerange <0000> <FFFF> endcodespacerange
{}
endcmap CMapName currentdict /CMap defineresource pop end end
"""
_BLOCK = 100  # entries; the most that one section of a CMap may have


class InvisibleFont:
    """It gives each label a code as it comes, and tells viewers the text of each code once `finish` is called."""

    def __init__(self, pdf: pikepdf.Pdf) -> None:
        self._codes: dict[str, int] = {}
        ascent, descent = round((1 - DESCENT) * _EM), -round(DESCENT * _EM)
        program = _true_type(ascent, descent)
        descriptor = Dictionary(
            Type=Name.FontDescriptor,
            FontName=Name(f"/{_NAME}"),
            Flags=5,  # fixed pitch, symbolic
            FontBBox=[0, descent, _EM, ascent],
            ItalicAngle=0,
            Ascent=ascent,
            Descent=descent,
            CapHeight=ascent,
            StemV=80,
            FontFile2=pdf.make_stream(program, Length1=len(program)),
        )
        glyphs = Dictionary(
            Type=Name.Font,
            Subtype=Name.CIDFontType2,
            BaseFont=descriptor.FontName,
            CIDSystemInfo=Dictionary(Registry="Adobe", Ordering="Identity", Supplement=0),
            FontDescriptor=pdf.make_indirect(descriptor),
            DW=_EM,
            CIDToGIDMap=pdf.make_stream(b"\0\1" * _CODES),
        )
        font = Dictionary(
            Type=Name.Font,
            Subtype=Name.Type0,
            BaseFont=descriptor.FontName,
            Encoding=Name("/Identity-H"),
            DescendantFonts=[pdf.make_indirect(glyphs)],
            ToUnicode=pdf.make_stream(b""),
        )
        self.dictionary = pdf.make_indirect(font)

    def string(self, label: str) -> str:
        """The PDF string that shows the label as one glyph."""
        return f"<{self._codes.setdefault(label, len(self._codes) + 1):04X}>"

    def finish(self) -> None:
        entries = [f"{self.string(label)} <{label.encode('utf-16-be').hex()}>" for label in self._codes]
        blocks = [entries[start : start + _BLOCK] for start in range(0, len(entries), _BLOCK)]
        sections = ["\n".join([f"{len(block)} beginbfchar", *block, "endbfchar"]) for block in blocks]
        self.dictionary.ToUnicode.write(_MAP.format("\n".join(sections)).encode())


def _true_type(ascent: int, descent: int) -> bytes:
    from fontTools.fontBuilder import FontBuilder
    from fontTools.pens.ttGlyphPen import TTGlyphPen

    pen = TTGlyphPen(None)
    pen.moveTo((0, descent))  # a contour without area, since some viewers select a glyph by its outline's box
    pen.lineTo((_EM, ascent))
    pen.closePath()
    glyphs = {".notdef": TTGlyphPen(None).glyph(), "blank": pen.glyph()}
    builder = FontBuilder(_EM)
    builder.setupGlyphOrder(list(glyphs))
    builder.setupCharacterMap({})
    builder.setupGlyf(glyphs)
    builder.setupHorizontalMetrics(dict.fromkeys(glyphs, (_EM, 0)))
    builder.setupHorizontalHeader(ascent=ascent, descent=descent)
    builder.setupNameTable({"familyName": _NAME, "styleName": "Regular", "psName": _NAME})
    builder.setupPost()
    builder.save(file := io.BytesIO())
    return file.getvalue()
