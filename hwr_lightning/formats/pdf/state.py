"""As much of PDF's graphics state as tells where a path lies, and whether a pen or a highlighter painted it."""

from typing import Any, NamedTuple

import numpy as np
import pikepdf

from hwr_lightning.formats.vector.lines import Paint, Pen

_BLENDED = 0.5  # the alpha that stands for a blend mode through which the page shows
_TINTING_MODES = ("/Multiply", "/Darken")
_PLAIN_SPACES = ("/DeviceGray", "/DeviceRGB", "/DeviceCMYK", "/CalGray", "/CalRGB", "/ICCBased")
_ROUND_CAP = 1


class Ink(NamedTuple):
    """The colour for stroking or for filling. plain: its colour space is grey, RGB or CMYK."""

    rgb: tuple[int, int, int] = (0, 0, 0)
    alpha: float = 1.0
    plain: bool = True

    def coloured(self, operands: list[Any]) -> "Ink":
        """Black, if it is a pattern, a spot colour or the like."""
        levels = [min(max(float(value), 0), 1) for value in operands] if self.plain else [0.0]
        if len(levels) == 4:
            levels = [(1 - level) * (1 - levels[3]) for level in levels[:3]]
        red, green, blue = (round(255 * level) for level in (levels * 3)[:3])
        return self._replace(rgb=(red, green, blue))


class State(NamedTuple):
    """matrix: from user space to the page, in PDF's order. clip: left, top, right, bottom of the clipping path's box.

    group_alpha: that of the transparency groups that enclose the content.
    """

    matrix: pikepdf.Matrix
    clip: tuple[float, float, float, float]
    stroking: Ink = Ink()
    filling: Ink = Ink()
    group_alpha: float = 1.0
    blends: bool = False
    width: float = 1.0
    round_cap: bool = False
    dashed: bool = False
    text_mode: int = 0

    @property
    def stroke(self) -> Paint:
        return self._paint(self.stroking)

    @property
    def fill(self) -> Paint:
        return self._paint(self.filling)

    @property
    def pen(self) -> Pen:
        a, b, c, d, _, _ = self.matrix.shorthand
        return Pen(
            self.stroke, float(f"{abs(self.width) * abs(a * d - b * c) ** 0.5:.6g}"), self.dashed, self.round_cap
        )

    def _paint(self, ink: Ink) -> Paint:
        return Paint(ink.rgb, min(ink.alpha * self.group_alpha, _BLENDED if self.blends else 1.0))

    def placed(self, points: np.ndarray) -> np.ndarray:
        a, b, c, d, e, f = self.matrix.shorthand
        return points @ np.array([[a, b], [c, d]]) + (e, f)

    def shows(self, points: np.ndarray) -> bool:
        """Whether placed points are not all to one side of the clip."""
        left, top, right, bottom = self.clip
        x, y = points[0].tolist()
        if left <= x <= right and top <= y <= bottom:
            return True
        return not (
            left > right
            or top > bottom
            or (points.max(0) < (left, top)).any()
            or (points.min(0) > (right, bottom)).any()
        )

    def clipped(self, points: np.ndarray) -> "State":
        (left, top), (right, bottom) = (
            np.maximum(points.min(0), self.clip[:2]),
            np.minimum(points.max(0), self.clip[2:]),
        )
        return self._replace(clip=(float(left), float(top), float(right), float(bottom)))

    def transformed(self, matrix: pikepdf.Matrix) -> "State":
        return self._replace(matrix=matrix @ self.matrix)

    def in_group(self) -> "State":
        """A transparency group begins opaque, and is then laid on the page with the present alpha and blend mode."""
        stroking, filling = self.stroking._replace(alpha=1.0), self.filling._replace(alpha=1.0)
        return self._replace(stroking=stroking, filling=filling, group_alpha=self.fill.alpha, blends=False)

    def with_space(self, operator: str, space: Any) -> "State":
        side = "stroking" if operator.isupper() else "filling"
        family = space[0] if isinstance(space, pikepdf.Array) else space
        return self._with_ink(side, Ink(alpha=getattr(self, side).alpha, plain=family in _PLAIN_SPACES))

    def with_parameters(self, parameters: Any) -> "State":
        """parameters: an ExtGState dictionary."""
        mode = parameters.get("/BM")
        mode = mode[0] if isinstance(mode, pikepdf.Array) else mode
        return self._replace(
            stroking=self.stroking._replace(alpha=float(parameters.get("/CA", self.stroking.alpha))),
            filling=self.filling._replace(alpha=float(parameters.get("/ca", self.filling.alpha))),
            blends=self.blends if mode is None else mode in _TINTING_MODES,
            width=float(parameters.get("/LW", self.width)),
            round_cap=parameters.get("/LC", int(self.round_cap)) == _ROUND_CAP,
        )

    def after(self, operator: str, operands: list[Any]) -> "State":
        """The state after an operator that needs no resources. Most change nothing that matters here."""
        side = "stroking" if operator.isupper() else "filling"
        match operator:
            case "cm":
                return self.transformed(matrix_of(operands))
            case "w":
                return self._replace(width=float(operands[0]))
            case "J":
                return self._replace(round_cap=operands[0] == _ROUND_CAP)
            case "d":
                return self._replace(dashed=len(operands[0]) > 0)
            case "Tr":
                return self._replace(text_mode=int(operands[0]))
            case "G" | "RG" | "K" | "g" | "rg" | "k":
                return self._with_ink(side, getattr(self, side)._replace(plain=True).coloured(operands))
            case "SC" | "SCN" | "sc" | "scn":
                return self._with_ink(side, getattr(self, side).coloured(operands))
        return self

    def _with_ink(self, side: str, ink: Ink) -> "State":
        return self._replace(stroking=ink) if side == "stroking" else self._replace(filling=ink)


def matrix_of(values: Any) -> pikepdf.Matrix:
    """From six numbers, or the identity from None."""
    if values is None:
        return pikepdf.Matrix()
    a, b, c, d, e, f = map(float, values)
    return pikepdf.Matrix(a, b, c, d, e, f)
