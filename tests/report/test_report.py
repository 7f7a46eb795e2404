"""What the pages say, and that all of it can be read."""

import re
import stat
from dataclasses import replace

import matplotlib.style
import numpy as np
import pytest
from matplotlib.image import imread

from abrd.recording.reader import Recording
from abrd.recording.reviews import add_review
from abrd.report.document import write_report
from abrd.report.findings import read_findings
from abrd.report.page import draw_page
from abrd_drivers.errors import InputError
from abrd_protocol.commands import Review, Start
from abrd_protocol.results import Notice
from support.commands import abrd
from support.drawn_page import Page


def review(path, level_db, **change):
    wish = Review(recording=path.name, level_db=level_db, **change)
    add_review(path, Recording(path).outcome(), wish)


def test_the_command_makes_a_private_pdf_with_a_page_for_each_ear(relabel, tmp_path):
    relabel(ear="right"), relabel(ear="left")
    out = tmp_path / "report.PDF"
    done = abrd("report", tmp_path, "--out", out)
    assert (done.returncode, done.stdout.strip()) == (0, str(out)), done.stderr
    assert len(re.findall(rb"/Type /Page\b", out.read_bytes())) == 2
    assert stat.S_IMODE(out.stat().st_mode) == 0o600


def test_a_png_stacks_a_red_right_ear_on_a_blue_left_one(relabel, tmp_path):
    with matplotlib.rc_context({"text.usetex": True}):  # a user's own settings change nothing
        write_report([relabel(ear="right"), relabel(ear="left")], tmp_path / "report.png")
    right, left = (
        page[..., 0] - page[..., 2] for page in np.split(imread(tmp_path / "report.png"), 2)
    )
    assert (right > 0.5).sum() > 5000 and not (right < -0.4).any()
    assert (left < -0.4).sum() > 5000 and not (left > 0.5).any()


def test_a_page_gives_the_result_and_its_conditions(recording):
    text, result = Page(recording.path).text, recording.outcome().result
    for expected in (
        "<=40 and >0 dB nHL",
        "Right ear, click, simulated earphone, not masked",
        "Research software, not a certified medical device",
        "SIMULATED",
        "0 dB nHL is 35.5",
        "30-1500 Hz",
        f"{result.levels[0].wave_v.latency_ms:.2f}",
        f"{result.levels[2].residual_noise_nv:.0f}",
    ):
        assert expected in text
    assert re.search(r"70 present .* 40 present .* 0 absent", text)
    assert "operator" not in text and "FAILED" not in text


def test_the_scale_bars_are_true_to_the_traces(recording):
    page = Page(recording.path)
    bar_uv = float(re.search(r"([\d.]+) µV 1 ms", page.text)[1])
    (bar,) = [line for line in page.paper.lines if line.get_linewidth() == 1.1]
    trace = next(line for line in page.paper.lines if len(line.get_xdata()) > 100)
    a_uv = np.array(recording.outcome().averages[0].a_uv)
    drawn_uv = -trace.get_ydata() * bar_uv / np.ptp(bar.get_ydata())  # the paper's y runs down
    assert drawn_uv - drawn_uv.mean() == pytest.approx(a_uv - a_uv.mean())
    assert np.ptp(trace.get_xdata()) / np.ptp(bar.get_xdata()) == pytest.approx(
        (len(a_uv) - 1) / 16
    )


def test_a_real_rig_has_no_sign_of_simulation(relabel):
    text = Page(relabel(stream_name="HackEEG", transducer="insert", masking=True)).text
    assert "SIMULATED" not in text and "insert earphone, masking on" in text


def test_the_operators_changes_stand_beside_the_automatic_result(relabel):
    path = relabel()
    review(path, 40, verdict="absent", note="poor $replication$")
    review(path, 70, wave_v_ms=5.55)
    text = Page(path).text
    assert re.search(r"automatic <=40 and >0 dB nHL.* changes <=70 and >40 dB nHL.*unproven", text)
    assert "set to absent (automatic: present)" in text and "poor $replication$" in text
    assert "wave V set to 5.55 ms (automatic: " in text


def test_verdicts_that_the_operator_set_at_odds_are_called_so(relabel):
    review(path := relabel(), 70, verdict="absent")
    assert "The verdicts conflict: present at 40, absent at 70" in Page(path).text


@pytest.mark.parametrize(
    ("subject", "expected"),
    [
        (r"$\frac{$ 5% $x^2$", r"$\frac{$ 5% $x^2$"),
        ("Ωμέγα Жук\n\x1b[0m", "Ωμέγα Жук [0m"),
        ("W" * 200, "W" * 200),
        ("山田", "(山田|.U.5C71..U.7530.)"),
        ("\U00013000" * 200, "(\U00013000|U.13000)"),
    ],
)
def test_a_label_stays_text(relabel, subject, expected):
    text = Page(relabel(subject=subject)).text.replace(" ", "")
    assert re.search(expected, text) if "|" in expected else expected.replace(" ", "") in text


def test_a_crowded_page_keeps_its_warnings(recording, relabel):
    level = recording.outcome().result.levels[0]
    levels = [level.model_copy(update={"level_db": float(db)}) for db in range(95, -5, -5)]
    warnings = [Notice(code=str(n), message=f"Warning {n}: " + "word " * 40) for n in range(6)]
    path = relabel(result={"levels": levels, "warnings": warnings}, subject="long " * 40)
    for each in levels:
        review(path, each.level_db, verdict="inconclusive", note="note " * 200)
    text = Page(path).text
    assert "Warning 5" in text and "more lines do not fit" in text and "Not determined" in text


def test_a_deaf_baby_is_referred_with_no_mark(record):
    deaf = record(Start(mode="screen", ear="left"), "infant", threshold_db="none")
    text = Page(deaf.path).text
    assert "Refer at 35 dB nHL" in text and "LEFT EAR" in text
    assert "present" not in text and not re.search(r"\d\.\d\d ", text)


def test_a_run_that_failed_before_any_sweep_claims_nothing(rewrite):
    text = Page(rewrite(count=0)).text
    assert "THE RUN FAILED. The recording ends before the run did." in text
    assert "Not determined" in text and "says nothing about hearing" in text


def test_a_run_with_no_levels_still_has_a_page(relabel):
    result = {"levels": [], "failed": True, "reason": "abrd failed " * 200, "counts": None}
    assert "No level was recorded" in Page(relabel(result=result)).text


def test_a_report_is_replaced_only_on_request(relabel, tmp_path):
    (out := tmp_path / "report.pdf").write_text("signed")
    with pytest.raises(InputError, match=r"report.pdf: exists already"):
        write_report([relabel()], out)
    assert out.read_text() == "signed"
    write_report([relabel()], out, overwrite=True)
    assert out.read_bytes().startswith(b"%PDF")


def test_bad_requests_are_named_and_leave_no_file(relabel, tmp_path):
    (out := tmp_path / "out").mkdir()
    with pytest.raises(InputError, match=r"report.docx: .* .pdf or .png"):
        write_report([relabel()], out / "report.docx")
    with pytest.raises(InputError, match="out: holds no recordings"):
        write_report([out], out / "report.pdf")
    with pytest.raises(InputError, match="ask for a PDF"):
        write_report([relabel()] * 21, out / "report.png")
    (tmp_path / "empty.abrd").touch()
    with pytest.raises(InputError, match=r"empty.abrd: not an abrd recording"):
        write_report([tmp_path / "empty.abrd"], out / "report.pdf")
    assert list(out.iterdir()) == []


def test_a_file_that_cannot_be_read_costs_only_its_own_page(relabel, tmp_path):
    good, out = relabel(), tmp_path / "report.pdf"
    good.with_suffix(".review.json").write_text('{"format_version": 1, "changes": [{"lev')
    (tmp_path / "empty.abrd").touch()
    done = abrd("report", tmp_path, tmp_path / "gone.abrd", "--out", out)
    assert len(re.findall(rb"/Type /Page\b", out.read_bytes())) == 1
    left_out, review_cut, error = done.stderr.splitlines()
    assert re.match(r"Warning: left out .*empty.abrd: not an abrd recording", left_out)
    assert re.match(r"Warning: .*review.json is damaged or cut", review_cut)
    assert (done.returncode, error.endswith("gone.abrd: no such file")) == (1, True)


def test_a_page_tells_the_exposure_and_what_its_files_lack(relabel):
    path = relabel(next_ears=("left",))
    path.write_bytes(bytes(100) + path.read_bytes())
    path.with_suffix(".review.json").write_bytes(bytes(40))
    text = Page(path).text
    assert re.search(r"Exposure right ear 0\.\d%, left ear 0% of an adult's daily", text)
    assert "The left ear was not tested: this folder has no recording of it." in text
    assert "damaged or cut at bytes 0 to 100" in text
    assert "review.json is damaged or cut" in text


def test_a_wave_in_doubt_is_queried_and_explained(recording):
    def doubted(level):
        wave = level.wave_v and level.wave_v.model_copy(update={"doubt": "it may be wave III"})
        return level.model_copy(update={"wave_v": wave})

    findings = read_findings(Recording(recording.path))
    levels = [doubted(row.automatic) for row in findings.rows]
    pairs = zip(findings.rows, levels, strict=True)
    rows = [replace(row, automatic=level, reviewed=level) for row, level in pairs]
    result = findings.reviewed.model_copy(update={"levels": levels})
    findings = replace(findings, rows=rows, automatic=result, reviewed=result)
    text = Page(draw=lambda: draw_page(findings, "Page 1 of 1")).text
    assert f"{levels[0].wave_v.latency_ms:.2f}?" in text and " V? " in text
    assert "Wave V in doubt: it may be wave III." in text
