"""A speaker with an uneven response, heard by a microphone. As a program, it plays on JACK."""

import os
import signal as signals
import threading

import numpy as np
from scipy import signal

from abrd_drivers.sound.stimuli import waveform

FULL_SCALE_DB = 106.0
INPUT_FULL_SCALE_DB = 124.0
"""At 20 mV/Pa, into an input that clips at 0.896 V."""
SENSITIVITY = ("--sensitivity", 20, "--input-volts", 0.896)
DELAY_MS = 1.0


class Speaker:
    """It lifts 8 kHz and sinks 16 kHz. Its drive saturates at `limit`."""

    def __init__(self, rate_hz, limit=np.inf, noise_db=35.0):
        self.rate_hz, self.limit = rate_hz, limit
        hz = (0, 2000, 4000, 8000, 12_000, 16_000, 20_000, rate_hz / 2)
        gains = 10 ** (np.array((-4, -4, 0, 6, 0, -9, -5, -5)) / 20)
        self.taps = signal.firwin2(2 * round(DELAY_MS * rate_hz / 1000) + 1, hz, gains, fs=rate_hz)
        self.state, self.rng = np.zeros(len(self.taps) - 1), np.random.default_rng(0)
        self.noise = 10 ** ((noise_db - INPUT_FULL_SCALE_DB) / 20) / np.sqrt(2)

    def heard(self, drive):
        drive = np.clip(drive, -self.limit, self.limit)
        sound, self.state = signal.lfilter(self.taps, 1, drive, zi=self.state)
        sound = sound * 10 ** ((FULL_SCALE_DB - INPUT_FULL_SCALE_DB) / 20)
        return np.clip(sound + self.rng.normal(0, self.noise, len(sound)), -1, 1)

    def full_scale_db(self, stimulus):
        sound = signal.resample_poly(
            np.convolve(self.taps, waveform(stimulus, self.rate_hz)), 16, 1, window=("kaiser", 3.0)
        )
        return FULL_SCALE_DB + 20 * np.log10(np.ptp(sound) / 2)


def main():
    """Outputs 1 and 2 come back on inputs 3 and 4: through the speaker, and through a cable."""
    import sounddevice

    speaker, stop = Speaker(48_000, limit=0.2), threading.Event()

    def pass_on(played, out, *_):
        out[:] = 0
        out[:, 2], out[:, 3] = speaker.heard(played[:, 0]), played[:, 1]

    signals.signal(signals.SIGTERM, lambda *_: stop.set())
    stream = sounddevice.Stream(device="system JACK", channels=4, dtype="float32", callback=pass_on)
    stream.start()
    print("speaking", flush=True)
    stop.wait()
    threading.Timer(2, os._exit, [0]).start()  # closing hangs once the server has gone
    stream.close()
    os._exit(0)


if __name__ == "__main__":
    main()
