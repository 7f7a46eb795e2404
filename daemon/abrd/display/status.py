"""What the rig is doing now and what it waits for, in the page's words."""

from abrd.display.track import Words
from abrd_protocol.events import Event, State
from abrd_protocol.replacing import unwrapped
from abrd_protocol.replies import RigInfo
from abrd_protocol.words import sentence

SILENT = {"idle": "Silent", "waiting": "Silent: waiting for a level", "saving": "Silent: saving"}
CONFIRMATIONS = {
    "side": "Ready at the {} ear",
    "vibrator": "The vibrator is behind the {} ear",
    "earphone": "The {} earphone is in place",
}


def status_words(state: State, rig: RigInfo, held: list[Event]) -> Words:
    is_paused = bool({"paused", "long_break"} & set(state.silent_because))
    phase, request = "saving" if "saving" in state.silent_because else state.phase, state.request
    doing = _sound(state) if phase == "running" else SILENT.get(phase, phase.capitalize())
    trouble = "" if request and request.message == state.detail else sentence(state.detail)
    if not state.amplifier_connected:
        returns = phase != "idle" and not (is_paused or request)
        trouble = f"No amplifier. {trouble}"
        trouble += " Sound may start again when it is back." if returns else ""
    elif "long_break" in state.silent_because:
        trouble = "The run was broken off for over a minute. Check the subject, then resume."
    elif phase != "idle" and not trouble:
        codes = (getattr(unwrapped(event), "code", None) for event in held)
        trouble = "" if "configuration_changed" in codes else rig.notice
    time = (state.impedances_at or "")[11:16]
    return {
        "phase": phase,
        "is_paused": is_paused,
        "impedances": [f"At {time}, {each.words}" for each in state.impedances],
        "texts": {
            "phase": "Silent: waiting for you" if request and not is_paused else doing,
            "rig-trouble": trouble,
            "request-text": request and sentence(request.message),
            "confirm": request and CONFIRMATIONS.get(request.what, "Done").format(request.ear),
        },
    }


def _sound(state: State) -> str:
    if not state.exam:
        run, level = state.run, f"{state.level_db or 0:g}\u00a0dB"
        return f"Sound on: {run.ear}, {level}\u00a0{run.unit}" if run else "Sound on"
    levels_db = [t.level_db or 0 for t in state.tracks if t.stage in ("sounding", "polishing")]
    count = f"{len(levels_db)} track{'' if len(levels_db) == 1 else 's'}"
    loudest = f"up to {max(levels_db, default=0):g} dB {state.exam.tracks[0].unit}"
    return f"Sound on: {count}, " + loudest.replace(" ", "\u00a0")
