"""What can be wrong with the form of a solution. Each function yields a sentence for each flaw."""

from collections.abc import Iterator, Mapping

import numpy as np

from satra.model.plan import Bands
from satra.model.system import System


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
            yield f"{label} must hold {'whole numbers' if whole else 'numbers'}, and holds {array.dtype}"
        elif (outside := ~((least <= array) & (array <= greatest) & np.isfinite(array))).any():
            at = tuple(np.argwhere(outside)[0].tolist())
            yield f"{label}{list(at)} is {array[at]}, outside {least:g} to {greatest:g}"


def band_flaws(bands: object, system: System, shape: tuple[int, ...]) -> Iterator[str]:
    spectrum = system.spectrum
    ranges = {
        "polarization": (0, spectrum.polarizations - 1),
        "reuse": (0, system.payloads.loosest.reuses - 1),
        "first_slot": (0, spectrum.slots - 1),
        "slots": (0, spectrum.slots),
    }
    yield from array_flaws(bands, Bands, shape, ranges)
