"""What can be wrong with the form of a solution. Each function yields a sentence for each flaw."""

from collections.abc import Iterator, Mapping

import numpy as np

from satra.model.plan import Bands
from satra.physics.radio import Radio


def array_flaws(
    solution: object, kind: type, shape: tuple[int, ...], ranges: Mapping[str, tuple[float, float]]
) -> Iterator[str]:
    """`ranges` names the arrays, with the least and greatest value of each. Whole limits ask for whole numbers."""
    if not isinstance(solution, kind):
        yield f"it is a {type(solution).__name__}, and not a {kind.__name__}"
        return
    for name, (least, greatest) in ranges.items():
        array = getattr(solution, name)
        label = f"{kind.__name__}.{name}"
        whole = isinstance(least, int)
        if not isinstance(array, np.ndarray) or array.shape != shape:
            found = array.shape if isinstance(array, np.ndarray) else f"a {type(array).__name__}"
            yield f"{label} must be an array of shape {shape}, and is {found}"
        elif array.dtype.kind not in ("iu" if whole else "iuf"):
            yield f"{label} must hold {'whole ' * whole}numbers, and holds {array.dtype}"
        elif (outside := ~((least <= array) & (array <= greatest) & np.isfinite(array))).any():
            at = tuple(np.argwhere(outside)[0].tolist())
            yield f"{label}{list(at)} is {array[at]}, outside {least:g} to {greatest:g}"


def band_flaws(bands: object, radio: Radio, shape: tuple[int, ...]) -> Iterator[str]:
    ranges = {
        "polarization": (0, radio.polarizations - 1),
        "reuse": (0, radio.reuses - 1),
        "first_slot": (0, radio.slots - 1),
        "slots": (0, radio.slots),
    }
    yield from array_flaws(bands, Bands, shape, ranges)
