"""BrainVision and BDF+, as MNE reads them."""

import csv
import json
import tracemalloc
from dataclasses import replace
from datetime import datetime

import edfio
import mne
import numpy as np
import pytest
from scipy import signal

import abrd
from abrd.engine.inputs import Restarted
from abrd.formats.export.formats import export_recording
from abrd_drivers.amplifiers.base import Block
from abrd_drivers.errors import InputError

ENDINGS = {"brainvision": ".vhdr", "bdf": ".bdf"}
mne.set_log_level("WARNING")


@pytest.fixture(params=ENDINGS)
def export(request, tmp_path):
    """Gives each part as MNE opens it, and the export's notes."""

    def run(path):
        paths, notes = export_recording(path, request.param, tmp_path / "out")
        mains = [path for path in paths if path.suffix == ENDINGS[request.param]]
        run.companion = lambda ending, part=0: mains[part].with_name(mains[part].name + ending)
        return [mne.io.read_raw(path, preload=True) for path in mains], " ".join(notes)

    return run


def average_in_mne(raw, settings):
    """Uses nothing but the exported file and its JSON."""
    rate_hz, montage = raw.info["sfreq"], settings["montage"]
    events, codes = mne.events_from_annotations(raw)
    trace = montage["sign"] * raw.get_data(montage["channel"])[0]
    if montage["reference"]:
        trace -= montage["sign"] * raw.get_data(montage["reference"])[0]
    before, after = (edge_ms * rate_hz / 1000 for edge_ms in settings["blank_ms"])
    events = events[events[:, 0] + before >= 0]
    for at in events[:, 0]:
        first, last = int(np.floor(at + before)), int(np.ceil(at + after))
        trace[first : last + 1] = np.linspace(trace[first], trace[last], last - first + 1)
    trace = signal.sosfilt(settings["filter"]["sections"], trace - trace[0])
    clean = mne.io.RawArray(trace[None], mne.create_info(1, rate_hz, "eeg"))
    delay_s = settings["delay_ms"]["total"] / 1000
    start_s, end_s = np.divide(settings["epoch_ms"], 1000) + delay_s
    epochs = mne.Epochs(clean, events, codes, start_s, end_s, baseline=None, preload=True)
    return 1000 * (epochs.times - delay_s), epochs


def assert_same_wave(times_ms, theirs_uv, ours):
    theirs_uv = np.interp(ours.times_ms, times_ms, theirs_uv)
    window = (ours.times_ms > 1.5) & (ours.times_ms < 15)
    theirs_uv, ours_uv = theirs_uv[window], ours.mean_uv[window]
    assert np.corrcoef(theirs_uv, ours_uv)[0, 1] > 0.99
    assert np.ptp(theirs_uv) == pytest.approx(np.ptp(ours_uv), rel=0.03)
    lags_ms = np.arange(-0.2, 0.2, 0.005)
    at_ms = ours.times_ms[window]
    misfit = [np.std(np.interp(at_ms + lag, at_ms, theirs_uv) - ours_uv) for lag in lags_ms]
    assert abs(lags_ms[np.argmin(misfit)]) < 0.02


def test_an_average_made_in_mne_is_our_plain_mean(recording, export):
    (raw,), _ = export(recording.path)
    opened = abrd.open_recording(recording.path)
    times_ms, epochs = average_in_mne(raw, json.loads(export.companion(".json").read_text()))
    for level_db in (70, 40):
        theirs_uv = 1e6 * epochs[f"{level_db}dB"].average().data[0]
        assert_same_wave(times_ms, theirs_uv, opened.averages()[level_db])
    assert len(mne.events_from_annotations(raw)[0]) == opened.result.sweeps_total
    assert abs(len(epochs["70dB/condensation"]) - len(epochs["70dB/rarefaction"])) <= 2
    assert raw.ch_names == ["ch1", "ch2"]
    started = datetime.fromisoformat(recording.settings.run.started)
    assert raw.info["meas_date"] in (started, started.replace(tzinfo=raw.info["meas_date"].tzinfo))


def test_the_settings_carry_the_montage_and_the_amplifiers_delay(recording, rewrite, export):
    def wire(block):
        eeg_uv = block.samples_uv[:, :1]
        common_uv = 5 * np.sin((block.first_sample + np.arange(len(eeg_uv))) / 7)[:, None]
        samples_uv = np.hstack((block.samples_uv[:, 1:], common_uv, common_uv - eeg_uv))
        triggers = tuple(at - 24 for at in block.triggers)
        return [replace(block, samples_uv=samples_uv, triggers=triggers)]

    montage = {"channel": 3, "reference_channel": 2, "invert": True}
    amplifier = recording.settings.amplifier.model_copy(update=montage)
    path = rewrite(wire, amplifier=amplifier, stream={"channels": 3, "delay_ms": 1.5})
    (raw,), _ = export(path)
    times_ms, epochs = average_in_mne(raw, json.loads(export.companion(".json").read_text()))
    ours = abrd.open_recording(path).averages()[70]
    assert_same_wave(times_ms, 1e6 * epochs["70dB"].average().data[0], ours)
    assert 5.5 < ours.times_ms[ours.mean_uv.argmax()] < 7


def test_events_lie_on_their_triggers(rewrite, export):
    path = rewrite()
    (raw,), _ = export(path)
    clicks = abrd.open_recording(path).clicks()
    assert np.abs(16_000 * raw.annotations.onset[: len(clicks.sample)] - clicks.sample).max() < 0.51
    names = np.where(clicks.polarity == 1, "condensation", "rarefaction")
    assert list(raw.annotations.description[: len(names)]) == [f"Stimulus/70dB/{n}" for n in names]
    rows = list(
        csv.DictReader(export.companion(".events.tsv").read_text().split("\n"), delimiter="\t")
    )
    assert [float(row["trigger_sample"]) for row in rows] == pytest.approx(clicks.sample, abs=1e-3)
    assert [int(row["polarity"]) for row in rows] == clicks.polarity.tolist()


@pytest.mark.parametrize("rate_hz", [24_414.0625, 44_100, 15_987.654321])
def test_the_sample_rate_is_not_rounded(rewrite, export, rate_hz):
    (raw,), _ = export(rewrite(count=20, stream={"sample_rate_hz": rate_hz}))
    assert raw.info["sfreq"] == pytest.approx(rate_hz, rel=1e-8)


def test_an_electrode_offset_costs_no_resolution(rewrite, export):
    offsets_uv = np.float32([-300_000, 0])
    path = rewrite(lambda b: [replace(b, samples_uv=b.samples_uv + offsets_uv)], count=40)
    (raw,), _ = export(path)
    (part,) = abrd.open_recording(path).eeg()
    theirs_uv = 1e6 * raw.get_data().T[: len(part.samples_uv)]
    assert np.abs(theirs_uv - part.samples_uv).max() < 0.001


def test_lost_and_broken_samples_are_filled_and_marked(rewrite, export):
    def spoil(block):
        if block.first_sample <= 32_000 < block.first_sample + len(block.samples_uv):
            return []
        samples_uv, at = block.samples_uv.copy(), 64_000 - block.first_sample
        if 0 <= at < len(samples_uv):
            samples_uv[at : at + 3, 0] = np.nan, np.inf, 1e30
        return [replace(block, samples_uv=samples_uv)]

    (raw,), notes = export(rewrite(spoil))
    assert np.abs(raw.get_data("ch1", units="uV")).max() < 1000
    hidden = np.isnan(raw.get_data("ch1", reject_by_annotation="NaN")[0])
    assert hidden[32_000] and hidden[64_000:64_003].all()
    assert 1600 <= hidden[:70_000].sum() <= 1606
    assert "lost samples" in notes
    assert "\tnot_finite" in export.companion(".events.tsv").read_text()


def test_a_restart_with_other_channels_begins_another_part(recording, rewrite, export):
    restart_at = []

    def restart(block):
        if block.first_sample < 60_000:
            return [block]
        opening = [] if restart_at else [replace(recording.header.stream, channels=1)]
        restart_at.append(block.first_sample)
        moved = Block(
            first_sample=block.first_sample - restart_at[0],
            samples_uv=block.samples_uv[:, :1],
            triggers=tuple(at - restart_at[0] for at in block.triggers),
        )
        return [*([Restarted()] if opening else []), *opening, moved]

    path = rewrite(restart)
    (first, second), notes = export(path)
    assert (len(first.ch_names), len(second.ch_names)) == (2, 1)
    assert "2 parts" in notes
    counts = [len(mne.events_from_annotations(raw)[0]) for raw in (first, second)]
    assert counts == np.bincount(abrd.open_recording(path).clicks().part).tolist()
    assert min(counts) > 100


def test_a_leap_of_the_counter_is_not_filled_in(rewrite, export):
    def leap(block):
        ahead = 2**40 * (block.first_sample > 20_000)
        return [replace(block, first_sample=block.first_sample + ahead, triggers=())]

    parts, notes = export(rewrite(leap, count=60))
    assert len(parts) == 2 and all(raw.n_times < 60_000 for raw in parts)
    assert "no events" in notes


def test_damage_is_told_and_the_rest_exported(rewrite, export):
    path = rewrite()
    data = bytearray(path.read_bytes())
    data[len(data) // 2 : len(data) // 2 + 100] = bytes(100)
    path.write_bytes(data)
    (raw,), notes = export(path)
    assert "damaged" in notes and "ends before the run did" in notes
    assert any(name.lower().startswith("bad") for name in raw.annotations.description[:-1])


def test_without_continuous_eeg_it_says_why(rewrite, ready_cut, export, tmp_path):
    with pytest.raises(InputError, match=r"edited.abrd: .*ready-cut.*--format sweeps"):
        export(ready_cut)
    with pytest.raises(InputError, match=r"empty.abrd: holds no EEG"):
        export(rewrite(count=0, name="empty"))
    assert not (tmp_path / "out").exists()


def test_a_second_reader_agrees_that_the_bdf_is_bdf_plus(rewrite, tmp_path):
    path = rewrite(count=60)
    bdf = edfio.read_bdf(export_recording(path, "bdf", tmp_path).paths[0])
    opened = abrd.open_recording(path)
    samples_uv = opened.eeg()[0].samples_uv
    assert bdf.reserved == "BDF+C" and bdf.is_continuous
    assert bdf.signals[0].data[: len(samples_uv)] == pytest.approx(samples_uv[:, 0], abs=1e-3)
    onsets_s = [each.onset for each in bdf.annotations if each.text.startswith("Stimulus")]
    assert onsets_s == pytest.approx(opened.clicks().sample / 16_000, abs=1e-6)


def test_bdf_tells_when_24_bits_are_too_few(rewrite, tmp_path):
    def swing(block):
        return [replace(block, samples_uv=block.samples_uv + 4e6 * (block.first_sample > 9000))]

    notes = export_recording(rewrite(swing, count=30), "bdf", tmp_path).notes
    assert any("steps of 0.24 uV" in note for note in notes)


@pytest.mark.parametrize("name", ENDINGS)
def test_the_samples_are_never_all_in_memory(rewrite, tmp_path, name):
    def widen(block):
        return [replace(block, samples_uv=np.tile(block.samples_uv, 32))]

    path = rewrite(widen, stream={"channels": 64}, count=300)
    tracemalloc.start()
    try:
        export_recording(path, name, tmp_path)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < path.stat().st_size / 2
