"""An exam as a `State`, less the phase and the rig, which are the life cycle's."""

from abrd.engine.track.life import Stage
from abrd.engine.track.track import Track
from abrd.service.plain_start import published_state
from abrd.service.run import Run
from abrd_protocol.events import State, TrackStage, TrackState


def run_state(run: Run) -> State:
    engine, request = run.engine, None if run.finished else run.engine.request
    own = [engine.tracks[number] for number in run.settings.own]
    estimates_s = [None if run.finished else t.assessment.time_left_s for t in engine.tracks]
    elapsed_s = engine.cutter.clock.sound_s
    left_s = None if run.finished else engine.exam.time_left_s(estimates_s)
    state = State(
        phase="idle",
        counts=engine.counts(own),
        elapsed_s=elapsed_s,
        time_left_s=left_s and min(left_s, max(0.0, engine.budget_s - elapsed_s)),
        exposure=engine.exposure.summary(),
        exam=run.settings.info,
        request=request,
        vibrator_wanted=request.ear if request and request.what == "vibrator" else None,
        tracks=[_track_state(run, track, estimates_s[track.number]) for track in own],
    )
    return published_state(run.settings, state)


def _track_state(run: Run, track: Track, time_left_s: float | None) -> TrackState:
    sounding = next((voice for voice in run.mix if voice.track == track.number), None)
    voice, life = sounding or track.voice(), track.life
    stage: TrackStage = "queued" if voice or life.stage is Stage.STANDBY else "waiting"
    if track.assessment.finished:
        stage = "polishing" if sounding or life.stage is Stage.CLEARING else "finished"
    elif sounding:
        stage = "sounding"
    return TrackState(
        stage=stage,
        level_db=voice.level_db if voice else None,
        masked=track.masked,
        threshold=track.threshold,
        counts=run.engine.counts([track]),
        time_left_s=time_left_s,
        not_needed=life.ending == "not_needed",
        ending=life.ending,
    )
