"""How much of a long computation to do at once.

The CPU is fastest with pieces that fit its cache. An accelerator pays for each operation that it is sent, so it is
fastest with the largest pieces that fit its memory.
"""

import torch

_FRACTION = 0.25  # of the device's memory, for one piece


def device_memory(device: torch.device) -> int | None:
    """An accelerator's whole memory in bytes, or None. What is free would cut the same batch differently each time."""
    if device.type == "mps":
        return torch.mps.recommended_max_memory()
    if device.type in ("cuda", "xpu"):
        return int(torch.get_device_module(device).get_device_properties(device).total_memory)
    return None


def piece_size(device: torch.device, on_cpu: int, bytes_each: int) -> int:
    """The number of items in a piece. bytes_each: about the working memory that an item needs."""
    memory = device_memory(device)
    return on_cpu if memory is None else max(int(_FRACTION * memory) // bytes_each, 1)
