"""Any order of an operator's steps, faults and kills in exams, for a witness to judge."""

from abrd.recording.reader import Recording
from abrd_protocol import commands
from abrd_protocol.events import ExamFinished
from support.babies import BY_AIR, IF_RAISED, SOUND
from support.booth import Booth
from support.exam_witness import ExamWitness
from support.walks import Walker

CLICK = {"stimulus": "click", "only_if": "no_response", "priority": 0, "at_cap": True}
NEWBORN = [*IF_RAISED, CLICK | {"max_sweeps": 100, "stop_at_verdict": False}]
TWO_PIPS = [BY_AIR, {"stimulus": "pip1000", "priority": 2}]
EXAMS = [
    {"tracks": NEWBORN},
    {"tracks": NEWBORN, "max_level_db": 50},
    {"tracks": NEWBORN, "mode": "screen"},
    {"tracks": NEWBORN, "rule": "uk-deciding", "max_sweeps": 400},
    {"tracks": TWO_PIPS, "one_at_a_time": True, "normal_db": 40},
    {"tracks": TWO_PIPS, "time_budget_s": 3},
    {"tracks": [{"stimulus": "click"}], "levels_db": [80, 40], "max_sweeps": 100},
    {"battery": "screen"},
]
HEADS = [
    {"threshold_db": 15},
    {"threshold_db": "none", "left_threshold_db": 15},
    {"threshold_db": "none", "left_threshold_db": 45, "left_loss": "conductive"},
    {"threshold_db": 50, "left_threshold_db": 15},
]
SOUNDS = [
    *[SOUND.model_dump(exclude_none=True)] * 2,
    {"transducer": "simulated", "bits": 32, "sync_channel": 3},
]


def steered_exam(folder):
    """The path of a short recording that holds every kind of step, and was continued twice."""
    head = {"noise": "steady", "noise_uv": 0.3, "threshold_db": 45}
    booth = Booth(folder, profile="infant", sound=SOUNDS[0], simulation=head)
    booth.do(commands.StartExam(tracks=NEWBORN, age_weeks=4, subject="fixture", max_sweeps=100))
    for step in (
        commands.EndTrack(track=3),
        commands.Pause(),
        commands.Resume(),
        commands.SetLevel(track=0, level_db=60),
        commands.Stop(test=booth.state.test),
        commands.ResumeRecording(),
    ):
        booth.do(step)
        booth.wait(0.2)
    booth.kill()
    booth.resume()
    booth.wait(30, until=lambda: booth.state.request)
    booth.do(commands.Resume(confirms="vibrator", ear="right"))
    booth.wait(0.3)
    booth.do(commands.SkipLevel(track=1))
    booth.do(commands.Stop())
    booth.shut_down()
    return booth.recordings / booth.state.exam.tracks[0].recording


class ExamWalk(Walker):
    def __init__(self, folder, rng, seen):
        super().__init__(rng)
        sound = self.choose(*SOUNDS)
        # The simulated head wears a single earphone on its right ear, wherever it is moved.
        head = self.choose(*HEADS) if sound.get("left_channel") else HEADS[0]
        self.booth = Booth(
            folder,
            profile="infant",
            sound=sound,
            simulation={"noise": "steady", "noise_uv": 0.25} | head,
            max_exposure_percent=self.choose(100, 100, 5),
        )
        self.witness = ExamWitness(self.booth, seen)

    def step(self):
        if self.booth.state.phase == "idle":
            self.choose(self.start, self.go_on, self.go_on)()
        if self.booth.state.phase == "idle":
            self.start()
        steps = ("answer", "answer", "steer", "steer", "interrupt", "fault", "kill", "let_it_run")
        getattr(self, self.choose(*steps))()

    def start(self):
        ear = self.choose("both", "both", "right")
        self.witness.send(commands.StartExam(**self.choose(*EXAMS), ear=ear, subject="baby"))
        self.wait(self.choose(0.1, 0.5, 2))

    def go_on(self):
        self.witness.send(commands.ResumeRecording())
        self.wait(self.choose(0.1, 1))

    def answer(self):
        self.let_it_run()
        request = self.booth.state.request
        named = commands.Resume(confirms=request.what, ear=request.ear) if request else None
        answers = [commands.Resume(), commands.SkipLevel(), commands.Resume(confirms="vibrator")]
        self.witness.send(self.choose(*answers, *[named] * 3 if named else ()))
        self.wait(0.5)

    def steer(self):
        tracks = self.booth.state.tracks
        open_ = [number for number, track in enumerate(tracks) if track.ending is None]
        track = self.choose(*range(len(tracks) or 1), *open_ * 4)
        level_db = self.choose(20, 50, 80, 95)
        self.witness.send(
            self.choose(
                *[commands.EndTrack(track=track)] * 2,
                commands.SkipLevel(track=track),
                commands.SetLevel(track=track, level_db=level_db),
            )
        )
        self.wait(self.choose(0, 0.3, 2))

    def interrupt(self):
        stops = (
            commands.Stop(),
            commands.Stop(test=self.booth.state.test),
            commands.Stop(test="old"),
        )
        self.witness.send(self.choose(commands.Pause(), commands.Pause(), *stops))
        self.wait(self.choose(0.1, 0.5))
        self.witness.send(self.choose(commands.Resume(), commands.Resume(confirms="pause")))

    def fault(self):
        rig, fault = (
            self.booth.rig,
            self.choose("unplugged", "no triggers", "too large", "earphone"),
        )
        rig.fault, rig.fallen_out = (None, "right") if fault == "earphone" else (fault, None)
        self.wait(20 if fault == "earphone" else self.choose(1, 5), until=self.is_silent)
        rig.fault = rig.fallen_out = None
        self.wait(0.3)

    def kill(self):
        self.wait(0.1)
        self.witness.kill()
        self.go_on()

    def let_it_run(self):
        self.wait(self.choose(2, 6, 15), until=self.is_silent)

    def is_silent(self):
        return self.booth.state.phase in ("idle", "paused")

    def end(self):
        self.booth.shut_down()
        for event in [e for e in self.booth.events if isinstance(e, ExamFinished)][-1:]:
            recording = Recording(self.booth.recordings / event.results[0].run.recording)
            assert [outcome.result for outcome in recording.replay_all()] == event.results
