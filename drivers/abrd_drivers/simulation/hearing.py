"""The sounds in the earphones and the bone vibrators, in the order of their onsets."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from abrd_drivers.simulation.listener import Listener
from abrd_drivers.simulation.scene import SceneReader
from abrd_drivers.simulation.sounds import Sound
from abrd_protocol.arrays import Floats32
from abrd_protocol.model import Ear, Route

Source = tuple[Ear, Route]


class Heard(NamedTuple):
    ear: Ear
    sound: Sound
    """Timed from the first frame of all."""
    noise_db_spl: dict[Ear, float]
    """In each earphone that has noise at its onset."""
    route: Route


class _Noise(NamedTuple):
    ear: Ear
    start_ms: float
    end_ms: float
    level_db_spl: float


class Hearing:
    def __init__(self, sources: Iterable[Source], sample_rate_hz: float) -> None:
        self._frame_ms = 1000 / sample_rate_hz
        self._listeners = {source: Listener(sample_rate_hz) for source in sources}
        self._reader = SceneReader(sample_rate_hz)
        self._waiting: list[tuple[Sound, Ear, Route]] = []
        self._noises: list[_Noise] = []
        self.settled_ms = 0.0
        """Every sound that began before this has been given."""

    def hear(self, played: Mapping[Source, Floats32]) -> list[Heard]:
        for (ear, route), listener in self._listeners.items():
            for stretch in listener.hear(played[ear, route]):
                sounds, noise_db_spl = self._reader.read(stretch)
                first, own = stretch.first_frame, stretch.own
                for onset_ms, *rest in sounds:
                    sound = Sound._make((first * self._frame_ms + onset_ms, *rest))
                    self._waiting.append((sound, ear, route))
                if noise_db_spl is not None and route == "air":
                    start_ms, end_ms = (
                        (first + at) * self._frame_ms for at in (own.start, own.stop)
                    )
                    self._noises.append(_Noise(ear, start_ms, end_ms, noise_db_spl))
        settled_frame = min(listener.settled_frame for listener in self._listeners.values())
        self.settled_ms = settled_frame * self._frame_ms
        self._waiting.sort()
        heard = [
            Heard(ear, sound, self._noise_at(sound.onset_ms), route)
            for sound, ear, route in self._waiting
            if sound.onset_ms < self.settled_ms
        ]
        del self._waiting[: len(heard)]
        self._noises = [noise for noise in self._noises if noise.end_ms > self.settled_ms]
        return heard

    def _noise_at(self, time_ms: float) -> dict[Ear, float]:
        return {
            ear: db for ear, start_ms, end_ms, db in self._noises if start_ms <= time_ms < end_ms
        }
