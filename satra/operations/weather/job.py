"""The draws, wave after wave. The tally is stored after each, so a job that was cut short goes on from there."""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from satra.arrays import Floats
from satra.errors import InputError
from satra.fading.draws import DRAWS_A_BATCH, Batch, Replay, Tally, build_replay, draw_batch
from satra.fading.replay import require_atmosphere, setting_of
from satra.model.search import ParallelMap
from satra.pipeline.job import Watcher, unwatched
from satra.runs.folder import digest, read_in_parts, write_table
from satra.runs.stored import StoredRun
from satra.runs.writing import claimed, require_empty, write_atomically, write_bytes
from satra.source import SOURCE_DIGEST

ADAPTATIONS = ("modcod", "power")
REQUEST = "request.json"
_TALLY = "tally.npz"
_FADES = "fades"  # a folder of parts, and at the end one table
_BATCHES_A_WAVE = 16
_BATCHES_WITH_FADES = 2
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
        files = [(self.run.folder / name).read_bytes() for name in ("scenario.yaml", "users.parquet", "power.parquet")]
        tables = json.dumps(self.run.manifest["tables"]).encode()
        plan = digest("".join(map(digest, [*files, tables])).encode())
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
        has_fades = not self.keep_fades or _fades_in(folder, done)
        if done == self.draws:
            return tally if has_fades or (folder / f"{_FADES}.parquet").exists() else None
        return tally if has_fades and done < self.draws and done % DRAWS_A_BATCH == 0 else None

    def _fade_rows(self, replay: Replay, batch: Batch, kept: list[tuple[Floats, Floats]]) -> Iterator[pd.DataFrame]:
        axes = self.run.plan.axes
        for step, (rain_db, attenuation_db) in enumerate(kept):
            downlinks = replay.steps[step].downlinks
            assert downlinks is not None
            beam = axes.beams[downlinks.on_air.beam]
            yield pd.DataFrame(
                {
                    "draw": np.repeat(batch.first + np.arange(batch.draws), len(beam)),
                    "time": axes.times(np.full(rain_db.size, step)),
                    "beam": np.tile(beam, batch.draws),
                    "rain_db": rain_db.T.ravel(),
                    "attenuation_db": attenuation_db.T.ravel(),
                }
            )

    def _waves(self, done: int) -> list[list[Batch]]:
        firsts = range(done, self.draws, DRAWS_A_BATCH)
        batches = [Batch(self.seed, first, min(DRAWS_A_BATCH, self.draws - first), self.keep_fades) for first in firsts]
        together = _BATCHES_WITH_FADES if self.keep_fades else _BATCHES_A_WAVE
        return [batches[at : at + together] for at in range(0, len(batches), together)]

    def draw(self, folder: Path, parallel_map: ParallelMap, watcher: Watcher = unwatched) -> Tally:
        """Make the draws that the folder lacks."""
        tally = self._stored_tally(folder)
        done = len(tally.links_down) if tally else 0
        watcher("weather", done / self.draws)
        if done < self.draws:
            replay = build_replay(setting_of(self.run.instance, self.run.plan, self.adapt == "power"), parallel_map)
            (folder / _FADES).mkdir(exist_ok=True)
            for wave in self._waves(done):
                for batch, (more, kept) in zip(wave, parallel_map(draw_batch, replay, wave), strict=True):
                    tally = tally.plus(more) if tally else more
                    if self.keep_fades:
                        write_table(folder / _FADES, str(batch.first), self._fade_rows(replay, batch, kept))
                assert tally is not None
                write_atomically(folder / _TALLY, partial(_save, tally))
                watcher("weather", (wave[-1].first + wave[-1].draws) / self.draws)
        _join_fades(folder, self.draws)
        assert tally is not None
        return tally


def _save(tally: Tally, path: Path) -> None:
    with path.open("wb") as file:
        np.savez(file, source=SOURCE_DIGEST, **tally._asdict())


def _fades_in(folder: Path, draws: int) -> bool:
    return all((folder / _FADES / f"{first}.parquet").exists() for first in range(0, draws, DRAWS_A_BATCH))


def _join_fades(folder: Path, draws: int) -> None:
    if _fades_in(folder, draws):
        parts = (
            read_in_parts(folder / _FADES / f"{first}.parquet", "fades") for first in range(0, draws, DRAWS_A_BATCH)
        )
        write_table(folder, _FADES, (rows for part in parts for rows in part))
    shutil.rmtree(folder / _FADES, ignore_errors=True)
