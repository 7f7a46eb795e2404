"""A person with a sound level meter, who answers `abrd calibrate` from the audio alone."""

import numpy as np

from support.captured import FULL_SCALE_SINE_DB_SPL, spl


class Meter:
    """`listen` gives the latest audio. `answers` maps words of a question to other answers."""

    def __init__(self, listen, answers=None):
        self.listen = listen
        self.answers = {words: list(replies) for words, replies in (answers or {}).items()}
        self.readings_db = []

    def answer(self, question):
        for words, replies in self.answers.items():
            if words in question and replies:
                reply = replies.pop(0)
                if isinstance(reply, BaseException):
                    raise reply
                return reply(self._read(question)) if callable(reply) else reply
        return self._read(question)

    def _read(self, question):
        if "Level in dB" in question:
            self.readings_db.append(spl(self._sound()))
            return f"{self.readings_db[-1]:.1f}"
        if "Peak to peak" in question:
            return f"{1e5 * np.ptp(self._sound()):.3f}"
        if "LZpeak" in question:
            peak = np.sqrt(2) * np.abs(self._sound()).max()
            return f"{FULL_SCALE_SINE_DB_SPL + 20 * np.log10(peak):.1f}"
        usual = {"Which coupler": "ear-simulator", "Which will": "oscilloscope", "Type": "coupler"}
        usual |= {"again?": "no", "0 dB nHL": "", "Delay": ""}
        [answer] = [answer for words, answer in usual.items() if words in question]
        return answer

    def _sound(self):
        audio = self.listen()
        [channel] = np.flatnonzero(audio.any(axis=0))
        return audio[:, channel]
