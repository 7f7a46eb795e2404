"""Gathers the pages into a PDF or a PNG."""

import io
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import BinaryIO, NamedTuple

import matplotlib.style
import numpy as np
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.image import imsave

from abrd.disk.batch import batch_in
from abrd.recording.folder import superseded
from abrd.recording.reader import Recording, find_recordings
from abrd.report.findings import Findings, read_findings
from abrd.report.front_page import draw_front
from abrd.report.page import draw_footer, draw_page
from abrd_drivers.errors import InputError
from abrd_protocol.words import clinical_order

PNG_DPI, MAX_PNG_PAGES = 150, 20
DAMAGE_CODES = ("damaged", "review_damaged", "review_outdated", "particulars_damaged")
STYLE = {
    "text.parse_math": False,  # a label with dollar signs stays text
    "text.hinting": "none",  # or a PNG's lines are wider than they were measured
    "pdf.fonttype": 42,  # text that can be searched and copied
    "axes.linewidth": 0.5,
}


class Reported(NamedTuple):
    warnings: list[str]
    """Of damage, and of files in a folder that were left out."""
    errors: list[str]
    """Of files that were asked for by name, and left out."""


def write_report(paths: Sequence[Path], out: Path, *, overwrite: bool = False) -> Reported:
    """A file that cannot be read costs its own page."""
    write = {".pdf": _write_pdf, ".png": _write_png}.get(out.suffix.lower())
    if write is None:
        raise InputError(f"{out}: a report's name must end in .pdf or .png")
    recordings, left_out = _open(paths)
    found = [[read_findings(track) for track in each.tracks()] for each in recordings]
    fronts = [len(draw_front(tracks)) if _is_exam(tracks) else 0 for tracks in found]
    count = sum(fronts) + sum(len(_with_a_page(tracks)) for tracks in found)
    if write is _write_png and count > MAX_PNG_PAGES:
        raise InputError(
            f"{out}: {count} pages are too many for a PNG, which holds up to "
            f"{MAX_PNG_PAGES}; ask for a PDF"
        )
    reported = Reported(
        warnings=[f"left out {why}" for path, why in left_out.items() if path not in paths],
        errors=[f"left out {why}" for path, why in left_out.items() if path in paths],
    )
    notices = (notice for tracks in found for each in tracks for notice in each.warnings)
    reported.warnings.extend(dict.fromkeys(n.message for n in notices if n.code in DAMAGE_CODES))
    with (
        matplotlib.style.context(["default", STYLE]),
        batch_in(out.parent, overwrite=overwrite) as batch,
        batch.create(out.name) as file,
    ):
        write(_pages(found, count, len(left_out)), file)
    return reported


def _open(paths: Sequence[Path]) -> tuple[list[Recording], dict[Path, str]]:
    recordings, left_out = [], {}
    for path in paths:
        if not (found := find_recordings(path)):
            left_out[path] = f"{path}: holds no recordings"
        for each in found:
            try:
                recordings.append(Recording(each))
            except InputError as error:
                left_out[each] = str(error)
    if not recordings:
        raise InputError("; ".join(left_out.values()))
    replaced = superseded([each.path for each in recordings])
    return [each for each in recordings if each.path not in replaced], left_out


def _is_exam(tracks: list[Findings]) -> bool:
    return not tracks[0].header.settings.is_plain


def _with_a_page(tracks: list[Findings]) -> list[Findings]:
    return [each for each in tracks if each.was_tested or not _is_exam(tracks)]


def _pages(found: list[list[Findings]], count: int, left_out: int) -> Iterator[Figure]:
    missing = f"; unreadable files left out: {left_out}" if left_out else ""
    numbers = (f"Page {number} of {count}{missing}" for number in range(1, count + 1))
    for tracks in found:
        for sheet in draw_front(tracks) if _is_exam(tracks) else ():
            draw_footer(sheet, tracks[0], next(numbers))
            yield sheet.figure
        for findings in sorted(_with_a_page(tracks), key=lambda each: clinical_order(each.run)):
            yield draw_page(findings, next(numbers))


def _write_pdf(pages: Iterable[Figure], file: BinaryIO) -> None:
    with PdfPages(
        file, metadata={"Title": "Auditory brainstem response", "Creator": "abrd"}
    ) as pdf:
        for page in pages:
            pdf.savefig(page)


def _write_png(pages: Iterable[Figure], file: BinaryIO) -> None:
    images = []
    for page in pages:
        pixels = io.BytesIO()
        page.savefig(pixels, format="rgba", dpi=PNG_DPI)
        width = int(page.get_figwidth() * PNG_DPI)
        images.append(np.frombuffer(pixels.getbuffer(), np.uint8).reshape(-1, width, 4))
    for image in images[:-1]:
        image[-2:, :, :3] = 0  # a rule between the pages
    imsave(file, np.vstack(images), format="png", dpi=PNG_DPI)
