"""What the edit operations of the flexible search cost."""

from typing import Any, NamedTuple

SLACK = 1.3  # a run may be this much longer than its stroke for nothing
# The fraction of a stroke's least cost that the beam expects. At 1, all strokes' best steps would tie, and rounding
# would decide between them differently on each device.
EXPECTED = 0.999
ORDINARY = 1.5  # about the distance of a stroke from its own reference


class EditCosts(NamedTuple):
    """Floats or scalar tensors; training starts from the defaults. Lengths and gaps are per character size."""

    reversed: Any = 2.5
    half: Any = 1.2
    surplus_length: Any = 8.0  # of a run over its stroke, or one stroke would swallow a whole scribble
    open_end: Any = 1.0  # a run that starts or ends inside a stroke
    lift: Any = 2.0  # a run that goes on after the pen was lifted
    gap: Any = 10.0
    extra: Any = 3.0  # a whole stroke skipped
    extra_length: Any = 10.0
    hook: Any = 0.3  # the first or last fragment of a stroke skipped
    hook_length: Any = 10.0
    ligature: Any = 0.3  # a fragment in the middle of a stroke skipped
    ligature_length: Any = 3.0
    missing: Any = 3.0
    missing_length: Any = 8.0
