"""The largest inputs that satra takes. Each is tested before the memory for it is taken."""

from datetime import timedelta

from satra.errors import InputError

MOST_SITES = 1_000_000
MOST_CELLS = 50_000_000
MOST_SATELLITES = 50_000
MOST_STEPS = 50_000
MOST_SATELLITE_STEPS = 20_000_000  # of one slice
MOST_TRACK_POINTS = 30_000_000
MOST_FILE_BYTES = 500_000_000
MOST_SCENARIO_BYTES = 2_000_000
MOST_SCENARIO_VALUES = 200_000
MOST_ITERATIONS = 1_000_000  # of a search, where an option counts them


def check_table_size(rows: int, columns: int, source: str) -> None:
    if rows > MOST_SITES:
        raise InputError(f"{source}: more than {MOST_SITES:,} rows, which is the limit. Split it, or merge near sites")
    if rows * columns > MOST_CELLS:
        raise InputError(f"{source}: more than {MOST_CELLS:,} cells, which is the limit. Remove unneeded columns")


def check_track_size(movers: int, offsets: int, steps: int) -> None:
    if movers * (1 + offsets) * (steps + 1) > MOST_TRACK_POINTS:
        allowance = f", each with {offsets} more positions for its uncertainty and delay," if offsets else ""
        raise InputError(
            f"tracks: {movers:,} movers{allowance} over {steps:,} steps are above the limit of "
            f"{MOST_TRACK_POINTS:,} positions. Shorten horizon, and plan the rest with --previous"
        )


def check_plan_size(satellites: int, steps: int) -> None:
    if satellites > MOST_SATELLITES:
        raise InputError(f"constellation: {satellites:,} satellites; the limit is {MOST_SATELLITES:,}")
    if steps > MOST_STEPS:
        raise InputError(f"horizon: {steps:,} steps; the limit is {MOST_STEPS:,}. Shorten horizon or lengthen step")


def check_slice_size(satellites: int, steps: int, step: timedelta) -> None:
    """Positions are kept within a long step too, so its minutes count."""
    count, unit = max((steps, "steps"), (steps * step // timedelta(minutes=1), "minutes"))
    if satellites * count > MOST_SATELLITE_STEPS:
        raise InputError(
            f"slice: {satellites:,} satellites times {count:,} {unit} is above the limit of "
            f"{MOST_SATELLITE_STEPS:,} for one slice of the horizon. Give a shorter slice, or a shorter step"
        )
