"""Each level's verdict and figures, beside its traces."""

from abrd.analysis.norms import NORMS
from abrd.report.findings import Findings, LevelRow
from abrd.report.sheet import GREY, INK, LEFT_MM, OPERATOR, Box, Pen, Sheet
from abrd_protocol.marks import Wave
from abrd_protocol.results import LevelResult

NONE = "\N{EN DASH}"
LEVEL_RIGHT_MM = LEFT_MM + 9
# Title, unit, and the right edge in mm from the table's left. The verdict comes before them.
COLUMNS = (
    ("I", "ms", 26.5),
    ("III", "ms", 34.5),
    ("V", "ms", 43.0),
    ("I-V", "ms", 51.0),
    ("", "nV", 60.0),
    ("Noise", "nV", 69.5),
    ("Used", "sweeps", 80.5),
    ("Rej.", "", 89.0),
)
WIDTH_MM, TITLES_MM = COLUMNS[-1][2], 7.0


def draw_level_table(sheet: Sheet, findings: Findings, box: Box) -> None:
    """The titles stand above the box."""
    _draw_titles(sheet, findings, box)
    row_mm = box.height / len(findings.rows)
    size_pt = min(7.5, row_mm * (1.1 if findings.changes else 2.0))
    for index, row in enumerate(findings.rows):
        middle_mm = box.top + (index + 0.5) * row_mm
        level_pen = Pen(min(10, 1.3 * size_pt), findings.colour, bold=True, align="right")
        sheet.text(LEVEL_RIGHT_MM, middle_mm, f"{row.automatic.level_db:g}", level_pen)
        _draw_row(sheet, row, _sized_wave(findings), box.left, middle_mm, size_pt)
        sheet.rule(box.top + (index + 1) * row_mm, box.left)


def _sized_wave(findings: Findings) -> str:
    """The one whose size is given."""
    return NORMS[findings.run.profile].counted_from


def _draw_titles(sheet: Sheet, findings: Findings, box: Box) -> None:
    title_mm, unit_mm = box.top - 4.8, box.top - 1.9
    sheet.text(LEFT_MM, title_mm, "Level", Pen(7, bold=True))
    sheet.text(LEFT_MM, unit_mm, findings.unit, Pen(6, GREY))
    sheet.text(box.left, title_mm, "Response", Pen(7, bold=True))
    for title, unit, right_mm in COLUMNS:
        sheet.text(
            box.left + right_mm,
            title_mm,
            title or _sized_wave(findings),
            Pen(7, bold=True, align="right"),
        )
        sheet.text(box.left + right_mm, unit_mm, unit, Pen(6, GREY, align="right"))
    sheet.rule(box.top, box.left)


def _draw_row(
    sheet: Sheet, row: LevelRow, by: str, left_mm: float, middle_mm: float, size_pt: float
) -> None:
    """The operator's figures stand under the automatic ones."""
    lines = [(_cells(row.automatic, by), INK)]
    if any(changed := _changed_cells(row, by)):
        lines.append((changed, OPERATOR))
    y_mm = middle_mm - (len(lines) - 1) * Pen(size_pt).line_mm * 0.45
    for (verdict, *figures), ink in lines:
        sheet.text(left_mm, y_mm, verdict, Pen(size_pt, ink, bold=verdict == "present"))
        for text, (_, _, right_mm) in zip(figures, COLUMNS, strict=True):
            sheet.text(left_mm + right_mm, y_mm, text, Pen(size_pt, ink, align="right"))
        y_mm += Pen(size_pt).line_mm * 0.9


def _cells(level: LevelResult, by: str) -> list[str]:
    sized, i_v_ms = level.waves.get(by), level.intervals.i_v_ms if level.intervals else None
    return [
        "moved on" if level.on_purpose else level.verdict,
        *map(_latency, (level.wave_i, level.wave_iii, level.wave_v)),
        _figure(i_v_ms, 2) + (_query(level.wave_i, level.wave_v) if i_v_ms else ""),
        _figure(sized.amplitude_nv if sized else None) + _query(sized),
        *map(_figure, (level.residual_noise_nv, level.sweeps_used, level.sweeps_rejected)),
    ]


def _changed_cells(row: LevelRow, by: str) -> list[str]:
    pairs = zip(_cells(row.automatic, by), _cells(row.reviewed, by), strict=True)
    cells = [new if new != old else "" for old, new in pairs]
    # The sign keeps the line the operator's on a page that is printed in grey.
    return [f"\N{BLACK DIAMOND} {cells[0] or 'operator'}", *cells[1:]] if any(cells) else cells


def _latency(wave: Wave | None) -> str:
    return _figure(wave.latency_ms if wave else None, 2) + _query(wave)


def _query(*waves: Wave | None) -> str:
    return "?" if any(wave and wave.doubt for wave in waves) else ""


def _figure(value: float | None, digits: int = 0) -> str:
    return NONE if value is None else f"{value:,.{digits}f}"
