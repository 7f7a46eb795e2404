"""Lays one recording out on one page."""

from typing import Any

from matplotlib.figure import Figure

from abrd.formats.export.job import is_simulated
from abrd.report import level_table, wording
from abrd.report.findings import Findings
from abrd.report.growth_plot import draw_growth_plot
from abrd.report.latency_plot import draw_latency_plot
from abrd.report.lettering import at_most, width_mm, wrap
from abrd.report.notes import Notes
from abrd.report.sheet import GREY, LEFT_MM, OPERATOR, RIGHT_MM, Box, Pen, Sheet
from abrd.report.waterfall import B_ALPHA, BLANKED, MICROPHONIC, Waterfall
from abrd_protocol.results import RunInfo
from abrd_protocol.words import describe_age, sentence

WIDTH_MM = RIGHT_MM - LEFT_MM
GAP_MM, FOOTER_MM = 3.0, 284.0
TALLEST_ROW_MM, TALLEST_SINGLE_ROW_MM, UNDER_TRACES_MM = 30.0, 42.0, 15.0
LEAST_TRACES_MM, PLOT_MM = 95.0, 46.0
SETTINGS_LEFT_MM, SETTINGS_TITLES_MM = 88.0, 18.0
SUBJECT_SIZES_PT, SUBJECT_LINES = (11, 9, 7, 5.5), 3
HEADING = Pen(8.5, bold=True)


def draw_page(findings: Findings, page_number: str) -> Figure:
    sheet = Sheet()
    ear, is_alone = f"{findings.run.ear.upper()} EAR", findings.header.settings.battery is None
    top_mm = draw_heading(sheet, findings.run, ear, findings.colour, with_note=is_alone)
    if is_simulated(findings.header):
        top_mm = draw_banner(sheet, top_mm, wording.SIMULATED, "#ffe9a8")
    if findings.automatic.failed:
        text = f"THE RUN FAILED. {sentence(findings.automatic.reason)}"
        top_mm = draw_banner(sheet, top_mm, text, "#ffd5c2")
    top_mm = _draw_result(sheet, top_mm, findings)

    # The traces take the room that the text leaves.
    settings = _wrapped_settings(findings)
    details_mm = 5 + max(PLOT_MM, sum(len(lines) * Pen(7).line_mm + 0.7 for _, lines in settings))
    room_mm = FOOTER_MM - top_mm - details_mm - 2 * GAP_MM
    notes = Notes(findings, WIDTH_MM, room_mm - LEAST_TRACES_MM)
    top_mm = _draw_levels(sheet, top_mm, findings, room_mm - notes.height_mm)
    _draw_details(sheet, Box(LEFT_MM, top_mm, RIGHT_MM, top_mm + details_mm), findings, settings)
    notes.draw(sheet, LEFT_MM, top_mm + details_mm + GAP_MM)
    draw_footer(sheet, findings, page_number)
    return sheet.figure


def draw_heading(
    sheet: Sheet, run: RunInfo, title: str, colour: str, *, with_note: bool = True
) -> float:
    sheet.text(LEFT_MM, 15, "Auditory brainstem response", Pen(15, bold=True))
    sheet.text(RIGHT_MM, 15, title, Pen(15, colour, True, "right"))
    sheet.plot((LEFT_MM, RIGHT_MM), (20, 20), colour, linewidth=1.5)
    sheet.text(LEFT_MM, 24.6, "Subject", Pen(8, GREY))
    sheet.text(RIGHT_MM, 24.6, wording.when(run.started), Pen(8, align="right"))
    for size_pt in SUBJECT_SIZES_PT:
        lines = wrap(run.subject or "(no label)", WIDTH_MM - 62, size_pt)
        if len(lines) <= SUBJECT_LINES:
            break
    pen = Pen(size_pt)
    shown = at_most(lines, 2 * SUBJECT_LINES)
    top_mm = max(27, sheet.lines(LEFT_MM + 14, 24.6 - pen.line_mm / 2, shown, pen))
    age = "" if run.age_weeks is None else describe_age(run.age_weeks)
    for name, text in (("Age", age), ("Tester", run.tester), ("Note", run.note * with_note)):
        if text:
            sheet.lines(LEFT_MM, top_mm, [name], Pen(8, GREY))
            top_mm = sheet.lines(LEFT_MM + 14, top_mm, wrap(text, WIDTH_MM - 14, 8), Pen(8))
    return top_mm + 2


def draw_banner(sheet: Sheet, top_mm: float, text: str, colour: str) -> float:
    pen = Pen(8.5, bold=True)
    lines = at_most(wrap(text, WIDTH_MM - 6, pen.size_pt, bold=True), 4)
    bottom_mm = sheet.lines(LEFT_MM + 3, top_mm + 1.2, lines, pen) + 1.2
    sheet.fill(Box(LEFT_MM, top_mm, RIGHT_MM, bottom_mm), colour)
    return bottom_mm + 1.5


def _draw_result(sheet: Sheet, top_mm: float, findings: Findings) -> float:
    name = "Screening" if findings.run.mode == "screen" else "Threshold"
    columns = [(f"{name}, automatic", findings.automatic, findings.colour)]
    if findings.changes or findings.reviewed.threshold != findings.automatic.threshold:
        columns.append((f"{name} after the operator's changes", findings.reviewed, OPERATOR))
    column_mm, bottom_mm = WIDTH_MM / len(columns), top_mm
    for index, (title, result, colour) in enumerate(columns):
        x_mm = LEFT_MM + 3 + index * column_mm
        headline = wording.headline(result, findings)
        size_pt = min(18, (column_mm - 6) / width_mm(headline, 1, bold=True))
        sheet.text(x_mm, top_mm + 3.5, title, Pen(7.5, GREY))
        sheet.text(x_mm, top_mm + 9.6, headline, Pen(size_pt, colour, bold=True))
        lines = wrap(wording.meaning(result, findings), column_mm - 6, 8)
        bottom_mm = max(bottom_mm, sheet.lines(x_mm, top_mm + 13.8, lines, Pen(8)))
    conditions = [wording.conditions(findings)]
    bottom_mm = sheet.lines(LEFT_MM + 3, bottom_mm + 0.5, conditions, HEADING) + 1.8
    sheet.fill(Box(LEFT_MM, top_mm, RIGHT_MM, bottom_mm), "#f3f4f6")
    return bottom_mm + GAP_MM


def _draw_levels(sheet: Sheet, top_mm: float, findings: Findings, room_mm: float) -> float:
    if not findings.rows:
        return sheet.lines(LEFT_MM, top_mm, ["No level was recorded."], Pen(9)) + 2 * GAP_MM
    top_mm += level_table.TITLES_MM
    wanted_mm = max(TALLEST_SINGLE_ROW_MM, TALLEST_ROW_MM * len(findings.rows))
    bottom_mm = top_mm + min(wanted_mm, room_mm - level_table.TITLES_MM - UNDER_TRACES_MM)
    table = Box(RIGHT_MM - level_table.WIDTH_MM, top_mm, RIGHT_MM, bottom_mm)
    level_table.draw_level_table(sheet, findings, table)
    waterfall = Waterfall(sheet, findings, Box(LEFT_MM + 11, top_mm, table.left - 3, bottom_mm))
    waterfall.draw()
    if any(row.traces for row in findings.rows):
        waterfall.draw_scale_bars(LEFT_MM + 15, bottom_mm + UNDER_TRACES_MM - 2)
        _draw_key(sheet, findings, table.left, bottom_mm + 3.5)
    return bottom_mm + UNDER_TRACES_MM + 1


def _draw_key(sheet: Sheet, findings: Findings, left_mm: float, top_mm: float) -> None:
    keys: list[tuple[str, str, dict[str, Any]]] = [
        ("A, half of the sweeps", findings.colour, {}),
        ("B, the other half", findings.colour, {"alpha": B_ALPHA}),
        ("blanked for the stimulus", BLANKED, {"linewidth": 5, "solid_capstyle": "butt"}),
    ]
    if any(map(findings.shows_polarity, findings.rows)):
        keys.append(("polarity difference: microphonic", MICROPHONIC, {}))
    if findings.changes:
        diamond = {"marker": "D", "markersize": 3, "markevery": [1], "linewidth": 0}
        keys.append(("set by the operator", OPERATOR, diamond))
    for index, (name, colour, style) in enumerate(keys):
        x_mm, y_mm = left_mm + 42 * (index // 3), top_mm + 3.2 * (index % 3)
        sheet.plot((x_mm, x_mm + 2, x_mm + 4), [y_mm] * 3, colour, **{"linewidth": 0.9, **style})
        sheet.text(x_mm + 5.5, y_mm, name, Pen(6.5))


def _wrapped_settings(findings: Findings) -> list[tuple[str, list[str]]]:
    limit_mm = RIGHT_MM - SETTINGS_LEFT_MM - SETTINGS_TITLES_MM
    table = wording.settings_table(findings)
    return [(title, at_most(wrap(text, limit_mm, 7), 4)) for title, text in table]


def _draw_details(
    sheet: Sheet, box: Box, findings: Findings, settings: list[tuple[str, list[str]]]
) -> None:
    is_mouse = findings.run.profile == "mouse"
    sheet.text(box.left, box.top + 2, "Wave I growth" if is_mouse else "Wave V latency", HEADING)
    plot = Box(box.left + 9, box.top + 6, SETTINGS_LEFT_MM - 7, box.bottom - 7)
    if is_mouse:
        draw_growth_plot(sheet.axes(plot), [findings])
    else:
        draw_latency_plot(sheet.axes(plot), findings)
    sheet.text(SETTINGS_LEFT_MM, box.top + 2, "Settings and calibration", HEADING)
    top_mm = box.top + 5
    for title, lines in settings:
        sheet.lines(SETTINGS_LEFT_MM, top_mm, [title], Pen(7, GREY))
        top_mm = sheet.lines(SETTINGS_LEFT_MM + SETTINGS_TITLES_MM, top_mm, lines, Pen(7)) + 0.7


def draw_footer(sheet: Sheet, findings: Findings, page_number: str) -> None:
    sheet.rule(FOOTER_MM)
    sheet.text(LEFT_MM, FOOTER_MM + 2.8, wording.DISCLAIMER, Pen(7.5, bold=True))
    sheet.text(RIGHT_MM, FOOTER_MM + 2.8, page_number, Pen(7, align="right"))
    source = f"Recorded with abrd {findings.header.abrd_version} in {findings.file_name}"
    sheet.lines(LEFT_MM, FOOTER_MM + 4.6, at_most(wrap(source, WIDTH_MM, 6), 1), Pen(6, GREY))
