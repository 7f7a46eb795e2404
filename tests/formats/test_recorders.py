"""The formats of other recorders."""

import struct
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from abrd.formats.averages.sources import Source, read_source
from abrd.formats.options import ReadOptions
from abrd_drivers.errors import InputError
from support import lab_files as lab
from support.lab_files import LEVELS_DB, TDT_WRITERS, TIMES_MS, WRITERS, Group, mouse, records
from support.stored import read_all_series, read_series

TRACES = mouse()
each_format = pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)
each_tdt_format = pytest.mark.parametrize("write", TDT_WRITERS.values(), ids=TDT_WRITERS)


def read(path, **options):
    return read_all_series([path], ReadOptions(profile="mouse", **options))


def labels(found, *names):
    return [tuple(getattr(each.series, name) for name in names) for each in found]


def assert_holds(found, traces, times_ms=TIMES_MS):
    assert [level.traces.level_db for level in found.levels] == sorted(traces, reverse=True)
    for level in found.levels:
        assert level.traces.grid.times_ms == pytest.approx(times_ms, abs=1e-3)
        assert level.traces.mean_uv == pytest.approx(traces[level.traces.level_db], abs=1e-5)


@each_format
def test_a_file_is_known_by_its_content_in_a_folder_too(tmp_path, write):
    shuffled = {db: TRACES[db] for db in (40, 80, 20, 60)}
    write(tmp_path / "deep" / "data.xyz", shuffled)
    (found,) = read(tmp_path)
    assert_holds(found, TRACES)
    assert (found.series.stimulus, found.series.frequency_hz) == ("pip16000", 16000)
    assert found.levels[0].sweeps_used == (None if write is WRITERS["table"] else 512)
    assert found.notices == []


@pytest.mark.parametrize("name", [name for name in WRITERS if name != "arf"])
@pytest.mark.parametrize("encoding", ["utf-16", "utf-8-sig"])
def test_a_text_format_saved_again_elsewhere(tmp_path, name, encoding):
    path = WRITERS[name](tmp_path / "a", TRACES)
    text = path.read_bytes().decode("latin-1")
    continental = text.replace(",", ";").replace(".", ",").replace(", ", ". ")
    path.write_text(continental if encoding == "utf-16" else text, encoding=encoding, newline="")
    assert_holds(*read(path), TRACES)


@each_format
def test_scale_and_time_zero_apply_to_every_format(tmp_path, write):
    (found,) = read(write(tmp_path / "a", TRACES), scale=-20, time_zero_ms=1.5)
    assert_holds(found, {db: -20 * uv for db, uv in TRACES.items()}, TIMES_MS - 1.5)


@each_format
@pytest.mark.parametrize("factor", [1 / 20, 20])
def test_a_wrong_gain_is_neither_refused_nor_corrected(tmp_path, write, factor):
    scaled = {db: factor * uv for db, uv in TRACES.items()}
    assert_holds(*read(write(tmp_path / "a", scaled)), scaled)


@pytest.mark.parametrize("write", [lab.write_epl, lab.write_cfts3])
def test_the_polarity_difference_is_kept_apart(tmp_path, write):
    (found,) = read(write(tmp_path / "ABR-m7-2", TRACES))
    assert labels([found], "subject", "ear", "level_unit") == [("m7", "right", "SPL")]
    loudest = found.levels[0].traces
    assert loudest.b_uv is None
    assert loudest.polarity_difference_uv == pytest.approx(TRACES[80][::-1] / 10, abs=1e-6)


@pytest.mark.parametrize(
    ("field", "stimulus"),
    [
        ("5.60", "pip5600"),
        ("clicks", "click"),
        ("chirp", "chirp"),
        ("noise", "noise"),
        (r"C:\Stim\Burst 2.wav", "burst 2.wav"),
    ],
)
def test_epl_stimuli(tmp_path, field, stimulus):
    (found,) = read(lab.write_epl(tmp_path / "a", TRACES, frequency=field, ear="L"))
    assert labels([found], "stimulus", "ear", "rate_hz") == [(stimulus, "left", 30)]


def test_a_click_in_cfts_3_has_no_frequency(tmp_path):
    more = ["Stimulus.Waveform=CLICK"]
    path = lab.write_cfts3(tmp_path / "a.tsv", TRACES, kind="STANDARD", more=more)
    assert labels(read(path), "stimulus", "frequency_hz") == [("click", None)]
    with pytest.raises(InputError, match="several frequencies"):
        read(lab.write_cfts3(path, TRACES, frequency="8;16;"))


def test_a_later_epl_run_adds_its_levels_but_a_nerve_recording_stays_apart(tmp_path):
    lab.write_epl(tmp_path / "ABR-7-1", TRACES)
    lab.write_epl(tmp_path / "ABR-7-2", mouse(levels_db=(10, -5)), more=[":Avgs: 1024;2048"])
    lab.write_epl(tmp_path / "CAP-7-3", {db: 30 * uv for db, uv in TRACES.items()})
    abr, nerve = read(tmp_path)
    counts = {level.traces.level_db: level.sweeps_used for level in abr.levels}
    assert counts == dict.fromkeys(LEVELS_DB, 512) | {10: 1024, -5: 2048}
    assert (nerve.series.detail, nerve.notices[0].code) == ("CAP", "nerve_recording")


@pytest.mark.parametrize(
    ("name", "changes", "cause"),
    [
        ("VsEP-1-1", {}, "vestibular"),
        ("ABR-1-1", {"levels": ["-Inf", 20, 40, 60]}, "masker"),
        ("ABR-1-1", {"more": [":Vary signal level: FALSE"]}, "masker"),
        ("ABR-1-1", {"more": [":Control:20"]}, "masker"),
        ("ABR-1-1", {"levels": [20, 40, 60]}, "more columns than 3 levels"),
        ("ABR-1-1", {"levels": [20, 30, 40, 50, 60]}, "4 fields where the header names 5"),
        ("ABR-1-1", {"levels": [" "]}, "expected the levels"),
        ("ABR-1-1", {"frequency": "16000"}, "a tone of 1.6e.07 Hz"),
    ],
)
def test_epl_files_that_are_refused(tmp_path, name, changes, cause):
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        read(lab.write_epl(tmp_path / name, TRACES, **changes))


def test_one_psi_file_holds_all_frequencies(tmp_path):
    folder = tmp_path / "20200102-0304 B7 left abr_io"
    by_frequency = {11313.7: TRACES, "click": mouse(40)}
    lab.write_psi(folder / f"{folder.name} ABR average waveforms.csv", by_frequency)
    (folder / "erp_metadata.csv").write_text("t0,duration\n1,2\n")
    click, tone = found = read(tmp_path)
    assert labels(found, "subject", "ear", "stimulus", "frequency_hz") == [
        ("B7", "left", "click", None),
        ("B7", "left", "pip11314", 11313.7),
    ]
    assert_holds(click, mouse(40))
    assert tone.levels[0].sweeps_rejected == 128
    (bare,) = read(lab.write_psi(tmp_path / "a.csv", {8000: TRACES}, counts=False))
    assert (bare.levels[0].sweeps_used, bare.levels[0].sweeps_rejected) == (None, None)


@each_tdt_format
def test_a_tdt_file_holds_animals_ears_and_frequencies(tmp_path, write):
    both = records(TRACES, 11313.7) + records(mouse(60), 8000)
    groups = [
        Group(both, notes=("L", "CBA", "")),
        Group(records(mouse(40), 8000), notes=("", "", "right ear on day 4"), delay_ms=0.5),
        Group(
            records(mouse(None), 8000), subject="m\xe92", notes=("", "Re-test", "left and right")
        ),
    ]
    found = read(write(tmp_path / "a", groups))
    assert labels(found, "subject", "ear", "frequency_hz") == [
        ("m1", "left", 8000),
        ("m1", "left", 11313.7),
        ("m1", "right", 8000),
        ("m\xe92", None, 8000),
    ]
    assert_holds(found[0], mouse(60))
    assert_holds(found[2], mouse(40), TIMES_MS + 0.5)


@each_tdt_format
@pytest.mark.parametrize("frequency_hz", [None, 0, 100])
def test_tdt_clicks(tmp_path, write, frequency_hz):
    reordered = [(dict(reversed(v.items())), uv) for v, uv in records(TRACES, frequency_hz)]
    path = write(tmp_path / "a", [Group(reordered)])
    assert_holds(*read(path), TRACES)
    assert labels(read(path), "stimulus", "frequency_hz") == [("click", None)]
    assert labels(read(path, stimulus="chirp"), "stimulus") == [("chirp",)]
    with pytest.raises(InputError, match="no series has stimulus pip8000"):
        read(path, stimulus="8k")


@each_tdt_format
def test_a_repeated_tdt_level_and_a_stray_record_join_their_series(tmp_path, write):
    again = mouse(seed=1)
    groups = [Group(records({80: again[80]})), Group(records(TRACES) + records({20: again[20]}))]
    (found,) = read(write(tmp_path / "a", groups))
    assert [level.sweeps_used for level in found.levels] == [1024, 512, 512, 1024]
    assert [level.traces.b_uv is None for level in found.levels] == [False, True, True, False]


@each_tdt_format
def test_a_second_pass_in_one_tdt_file(tmp_path, write):
    def passes(second, memo=""):
        groups = [Group(records(TRACES)), Group(records(second), notes=("Right Ear", "CBA", memo))]
        return write(tmp_path / "a", groups)

    assert [each.levels[0].sweeps_used for each in read(passes(mouse(seed=1)))] == [1024]
    assert "after noise" in read(passes(mouse(seed=1), "after noise"))[1].series.detail
    with pytest.raises(InputError, match=r"two passes.*--repeats"):
        read(passes(mouse(None)))
    found = read(passes(mouse(None)), repeats="separate")
    assert labels(found, "detail") == [("pass 1",), ("pass 2",)]


@pytest.mark.parametrize("write", [lab.write_arf, lab.write_tdt_csv])
def test_tdt_channels_and_other_variables_are_series_of_their_own(tmp_path, write):
    def lasting(duration_ms):
        return [(values | {"Duration": duration_ms}, uv) for values, uv in records(TRACES)]

    path = write(tmp_path / "a", [Group(lasting(2) + lasting(5)), Group(lasting(2), channel=2)])
    expected = {("1", "Duration 2"), ("1", "Duration 5"), ("2", None)}
    assert set(labels(read(path), "channel", "detail")) == expected
    assert labels(read(path, channel="2"), "channel") == [("2",)]


@each_tdt_format
def test_an_attenuation_is_no_level_until_the_user_says(tmp_path, write):
    attenuated = [({"Atten-B": 120, "Atten-A": 100 - db}, uv) for db, uv in TRACES.items()]
    path = write(tmp_path / "a", [Group(attenuated)])
    with pytest.raises(InputError, match=r"attenuations.*--zero-attenuation"):
        read(path)
    assert_holds(*read(path, zero_attenuation_db=100), TRACES)


@each_tdt_format
def test_a_tdt_masker_series_costs_only_itself(tmp_path, write):
    masked = [({"Freq": 8000, "Level": 70, "MaskLevel": db}, uv) for db, uv in TRACES.items()]
    path = write(tmp_path / "a", [Group(masked), Group(records(TRACES))])
    contents = read_source(Source(path), ReadOptions())
    assert [part.series.frequency_hz for part in contents.parts] == [16000]
    (fault,) = contents.faults
    assert "MaskLevel was varied" in str(fault) and "no level series" in str(fault)


@each_tdt_format
def test_tdt_records_may_differ_in_length(tmp_path, write):
    times = {
        8000: np.arange(200) * lab.PERIOD_US / 1000,
        16000: np.arange(300) * lab.PERIOD_US / 1000,
    }
    groups = [Group(records(mouse(times_ms=times_ms), hz)) for hz, times_ms in times.items()]
    for found, times_ms in zip(read(write(tmp_path / "a", groups)), times.values(), strict=True):
        assert_holds(found, mouse(times_ms=times_ms), times_ms)


def test_the_tdt_table_gives_its_unit_or_is_asked_for_its_rate(tmp_path):
    path = lab.write_tdt_csv(tmp_path / "a.csv", [Group(records(TRACES))], unit="nv")
    assert_holds(*read(path), TRACES)
    rows = [["Freq(Hz)", "Level(dB)", *range(244)], *([8000, db, *TRACES[db]] for db in TRACES)]
    path.write_text("\n".join(",".join(map(str, row)) for row in rows))
    with pytest.raises(InputError, match="--sample-rate"):
        read(path)
    assert_holds(*read(path, sample_rate_hz=24414.0625), TRACES)


@pytest.mark.parametrize(
    ("offset", "layout", "value", "cause"),
    [
        (2, "<h", 201, "claims 201 groups"),
        (2, "<h", 200, "group 2 does not fit"),
        (6, "<i", 2**31 - 1, "group 1 does not fit"),
        (6, "<i", -8811, "group 1 does not fit"),
        (8811 + 4, "<h", 32767, "record 5 of group 1 does not fit"),
        (8811 + 4, "<h", -1, "claims -1 records"),
        (8811 + 626 + 18, "<H", 65535, "record 1 of group 1 does not fit"),
        (8811 + 626 + 20, "<f", np.nan, "further than"),
        (8811 + 626 + 28, "<f", 0, "sample period is 0 us"),
        (8811 + 626 + 62, "<f", np.inf, "a tone of inf Hz"),
        (8811 + 626 + 66, "<f", np.nan, "nan dB is outside"),
        (8811 + 626 + 462, "<f", np.nan, "not numbers"),
    ],
)
def test_what_an_arf_file_claims_is_bounded(tmp_path, offset, layout, value, cause):
    data = bytearray(WRITERS["arf"](path := tmp_path / "a.arf", TRACES).read_bytes())
    struct.pack_into(layout, data, offset, value)
    path.write_bytes(data)
    with pytest.raises(InputError, match=rf"a\.arf.*{cause}"):
        read(path)


def test_an_arf_file_cannot_give_one_group_many_times(tmp_path):
    data = bytearray(WRITERS["arf"](path := tmp_path / "a.arf", TRACES).read_bytes())
    struct.pack_into("<hh200i", data, 2, 200, 800, *[8811] * 200)
    path.write_bytes(data)
    with pytest.raises(InputError, match="group 2 does not fit"):
        read(path)


@each_format
@pytest.mark.parametrize("kept", [0.003, 0.4])
def test_a_file_cut_short_is_refused(tmp_path, write, kept):
    data = write(path := tmp_path / "cut", TRACES).read_bytes()
    path.write_bytes(data[: int(kept * len(data))])
    with pytest.raises(InputError, match="cut"):
        read(path)


def test_smartep_runs_of_two_sample_rates_are_pooled(tmp_path):
    fast = {"Smp. Period:": 25, "Zero Position:": 548, "Sweeps:": 500}
    runs = [(head, np.sin, lambda ms: np.sin(ms) + 0.01 * np.sin(5 * ms)) for head in ({}, fast)]
    path = lab.write_smartep(tmp_path / "any name.TXT", runs)
    (level,) = read_all_series([path, path])[0].levels
    assert (level.traces.level_db, level.sweeps_used, level.sweeps_rejected) == (60, 1500, 10)
    times_ms = level.traces.grid.times_ms
    assert times_ms[[0, -1]] == pytest.approx([-2, 24.7])
    assert level.traces.mean_uv == pytest.approx(np.sin(times_ms), abs=0.01)


@pytest.mark.parametrize(
    ("other", "choice"),
    [
        ({"Ear:": "L"}, {"ear": "left"}),
        ({"Stim. Rate:": 11.1}, {"rate_hz": 11.1}),
        ({"Channel:": 2}, {"channel": "2"}),
        ({"Identifier:": "P2"}, {"subject": "p2"}),
        ({"Stim. Freq.": 500}, {"stimulus": "pip500"}),
    ],
)
def test_smartep_runs_that_differ_are_not_mixed(tmp_path, other, choice):
    runs = [({}, np.sin, np.cos), (other | {"Intensity:": 40}, np.sin, np.cos)]
    path = lab.write_smartep(tmp_path / "1.txt", runs)
    assert len(read_all_series([path])) == 2
    assert [level.level_db for level in read_series([path], ReadOptions(**choice))] == [40]


@pytest.mark.parametrize("kept", [0.002, 0.6, 0.9])
def test_a_smartep_export_cut_short_is_refused(tmp_path, kept):
    path = lab.write_smartep(tmp_path / "cut.txt", [({}, np.sin, np.cos)])
    lines = path.read_text().splitlines()
    path.write_text("\n".join(lines[: round(kept * len(lines))])[:-10])
    with pytest.raises(InputError, match=r"cut\.txt"):
        read_series([path])


PIECES = [b",", b";", b"\t", b"\n", b'"', b"e99", b"-", b"0", b"nan", b"=", b":", b"\xff\x7f", b""]
EDITS = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 9), st.sampled_from(PIECES)), max_size=3)


@each_format
@settings(max_examples=25)
@given(edits=EDITS)
def test_any_damage_gives_traces_or_a_named_fault(tmp_path_factory, write, edits):
    path = write(tmp_path_factory.getbasetemp() / "damaged", {80: TRACES[80]})
    data = bytearray(path.read_bytes())
    for place, length, piece in edits:
        at = int(place**4 * len(data))  # most of a file's structure is in its head
        data[at : at + length] = piece
    path.write_bytes(data)
    with suppress(InputError):
        for level in (level for found in read(path) for level in found.levels):
            assert np.isfinite(level.traces.mean_uv).all()
            assert len(level.traces.mean_uv) == level.traces.grid.size


def test_the_real_epl_files(shared_data):
    found = read(shared_data / "epl")
    assert [each.series.subject for each in found] == [
        "0",
        *["12"] * 3,
        *["13"] * 3,
        *["14"] * 3,
        "52",
    ]
    assert [each.series.frequency_hz for each in found[1:4]] == [5600, 16000, 32000]
    loudest = found[-1].levels[0].traces
    assert (loudest.level_db, loudest.grid.size) == (80, 850)
    # A reader's mark of the first peak, in the file beside it, is at 1.19 ms.
    early = loudest.grid.window(0.8, 1.6)
    assert loudest.grid.times_ms[early][loudest.mean_uv[early].argmax()] == pytest.approx(
        1.19, abs=0.05
    )


def test_the_real_tdt_file(shared_data):
    found = read(shared_data / "tdt")
    assert labels(found, "subject", "ear", "stimulus") == [
        (subject, ear, f"pip{hz}")
        for subject in ("Mouse 1", "Mouse 2")
        for ear in ("left", "right")
        for hz in (8000, 11314, 16000, 22627, 32000)
    ]
    assert {len(each.levels) for each in found} == {13}
    assert all(0.02 < np.ptp(each.levels[0].traces.mean_uv) < 0.2 for each in found)
