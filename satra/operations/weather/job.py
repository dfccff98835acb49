"""The draws, wave after wave. The tally is stored after each, so a job that was cut short goes on from there.

A wave goes through the horizon slice by slice. The workers make the coming slices ready while its batches are drawn.
"""

import json
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from satra.arrays import Floats
from satra.errors import InputError
from satra.fading.draws import DRAWS_A_BATCH, Batch, Replay, Tally, build_replay, draw_batch, seam_bytes
from satra.fading.replay import require_atmosphere
from satra.fading.sites import RainSites, rain_sites
from satra.lazy import cached_property
from satra.model.beams import Placement
from satra.model.search import ParallelMap, streamed
from satra.pipeline.job import Watcher, unwatched
from satra.runs.folder import digest, digests_of, read_in_parts, write_table
from satra.runs.stored import StoredRun
from satra.runs.writing import claimed, require_empty, write_atomically, write_bytes
from satra.source import SOURCE_DIGEST

ADAPTATIONS = ("modcod", "power")
REQUEST = "request.json"
_TALLY = "tally.npz"
_FADES = "fades"  # a folder of parts, and at the end one table
_BATCHES_A_WAVE = 16
_BATCHES_WITH_FADES = 2
_MOST_SEAM_BYTES = 400e6  # of all the batches of a wave
_MOST_DRAWS = 10**7


@dataclass(frozen=True, eq=False)
class WeatherJob:
    run: StoredRun
    draws: int
    seed: int
    adapt: str
    keep_fades: bool

    def __post_init__(self) -> None:
        if not 2 <= self.draws <= _MOST_DRAWS:
            raise InputError(f"--draws {self.draws}: give from 2 to {_MOST_DRAWS:,}")
        if self.seed < 0:
            raise InputError(f"--seed {self.seed}: give 0 or more")
        if self.adapt not in ADAPTATIONS:
            raise InputError(f"--adapt {self.adapt}: give {' or '.join(ADAPTATIONS)}")
        require_atmosphere(self.run.scenario)

    def _request(self) -> bytes:
        """What identifies the job: all but the number of draws, which may grow."""
        folder = self.run.folder
        names = "scenario.yaml", "users.parquet", "power.parquet"
        files = digests_of(folder, (folder / name for name in names))
        tables = digest(json.dumps(self.run.manifest["tables"]).encode())
        plan = digest("".join([*(files[name] for name in names), tables]).encode())
        request = {"plan": plan, "seed": self.seed, "adapt": self.adapt, "keep_fades": self.keep_fades}
        return json.dumps(request).encode()

    @contextmanager
    def opened(self, folder: Path) -> Iterator[None]:
        """Claim a new folder or this job's own, so that no other job can enter it meanwhile."""
        if folder.resolve().is_relative_to(self.run.folder.resolve()):
            raise InputError(f"--out {folder}: that is within the run, which is never changed. Give another folder")
        request = self._request()

        def require_own() -> None:
            if not ((folder / REQUEST).is_file() and (folder / REQUEST).read_bytes() == request):
                require_empty(folder, "a new folder, also for another run, seed, --adapt or --keep-fades")

        with claimed(folder, require_own):
            write_bytes(folder / REQUEST, request)
            yield

    def _stored_tally(self, folder: Path) -> Tally | None:
        """The folder's tally, if this job can go on from it. Draws are cheap, so any other is made again."""
        try:
            with (folder / _TALLY).open("rb") as file, np.load(file) as stored:
                if stored["source"] != SOURCE_DIGEST:
                    return None
                tally = Tally(*(stored[name] for name in Tally._fields))
        except Exception:  # a damaged zip can raise almost anything
            return None
        done = len(tally.links_down)
        has_fades = not self.keep_fades or all(map(Path.exists, self._fade_parts(folder, done)))
        if done == self.draws:
            return tally if has_fades or (folder / f"{_FADES}.parquet").exists() else None
        return tally if has_fades and done < self.draws and done % DRAWS_A_BATCH == 0 else None

    @property
    def _placement(self) -> Placement:
        assert self.run.placement is not None
        return self.run.placement

    @cached_property
    def _sites(self) -> RainSites:
        return rain_sites(self.run.instance, self._placement)

    def _fade_parts(self, folder: Path, draws: int) -> Iterator[Path]:
        slices = self.run.instance.slices
        firsts = range(0, draws, DRAWS_A_BATCH)
        return (folder / _FADES / f"{first}-{steps.start}.parquet" for first in firsts for steps in slices)

    def _fade_rows(self, replay: Replay, batch: Batch, kept: list[tuple[Floats, Floats]]) -> Iterator[pd.DataFrame]:
        axes = self.run.instance.axes(self._placement.number)
        for step, (rain_db, attenuation_db) in enumerate(kept):
            downlinks = replay.steps[step].downlinks
            assert downlinks is not None
            beam = axes.beams[downlinks.on_air.beam]
            yield pd.DataFrame(
                {
                    "draw": np.repeat(batch.first + np.arange(batch.draws), len(beam)),
                    "time": axes.times(np.full(rain_db.size, replay.first_step + step)),
                    "beam": np.tile(beam, batch.draws),
                    "rain_db": rain_db.T.ravel(),
                    "attenuation_db": attenuation_db.T.ravel(),
                }
            )

    def _waves(self, done: int) -> list[list[Batch]]:
        firsts = range(done, self.draws, DRAWS_A_BATCH)
        batches = [Batch(self.seed, first, min(DRAWS_A_BATCH, self.draws - first), self.keep_fades) for first in firsts]
        together = _BATCHES_WITH_FADES if self.keep_fades else _BATCHES_A_WAVE
        if len(self.run.instance.slices) > 1:
            together = min(together, max(int(_MOST_SEAM_BYTES / seam_bytes(self.run.instance, self._sites)), 1))
        return [batches[at : at + together] for at in range(0, len(batches), together)]

    def _replays(self, parallel_map: ParallelMap) -> Iterator[Iterable[Replay]]:
        """The slices for one wave after another. Only a plan of one slice can keep that for them all."""
        ready = partial(self.run.each, partial(build_replay, follows_fades=self.adapt == "power"), parallel_map)
        kept = list(ready()) if len(self.run.instance.slices) == 1 else None
        while True:
            yield kept or ready()

    def _draw_slice(self, folder: Path, parallel_map: ParallelMap, replay: Replay, wave: list[Batch]) -> list[Tally]:
        """Take the batches of the wave, in place, through one slice. The last gives their tallies."""
        tallies = []
        for at, (drawn, kept) in enumerate(streamed(parallel_map, draw_batch, (self._sites, replay), wave)):
            batch = wave[at]
            if self.keep_fades:
                write_table(folder / _FADES, f"{batch.first}-{replay.first_step}", self._fade_rows(replay, batch, kept))
            if isinstance(drawn, Tally):
                tallies.append(drawn)
            wave[at] = batch._replace(so_far=None if isinstance(drawn, Tally) else drawn)
        return tallies

    def draw(self, folder: Path, parallel_map: ParallelMap, watcher: Watcher = unwatched) -> Tally:
        """Make the draws that the folder lacks."""
        tally = self._stored_tally(folder)
        done = len(tally.links_down) if tally else 0
        watcher("weather", done / self.draws)
        (folder / _FADES).mkdir(exist_ok=True)
        for wave, replays in zip(self._waves(done), self._replays(parallel_map), strict=False):
            for replay in replays:
                for more in self._draw_slice(folder, parallel_map, replay, wave):
                    tally = tally.plus(more) if tally else more
                if tally and replay.is_last:
                    write_atomically(folder / _TALLY, partial(_save, tally))
                share = (replay.first_step + len(replay.steps)) / self.run.scenario.steps
                watcher("weather", (wave[0].first + share * sum(batch.draws for batch in wave)) / self.draws)
        if all(map(Path.exists, self._fade_parts(folder, self.draws))):
            parts = (read_in_parts(path, _FADES) for path in self._fade_parts(folder, self.draws))
            write_table(folder, _FADES, (rows for part in parts for rows in part))
        shutil.rmtree(folder / _FADES, ignore_errors=True)
        assert tally is not None
        return tally


def _save(tally: Tally, path: Path) -> None:
    with path.open("wb") as file:
        np.savez(file, source=SOURCE_DIGEST, **tally._asdict())
