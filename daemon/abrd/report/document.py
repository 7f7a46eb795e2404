"""Gathers the pages into a PDF or a PNG."""

import io
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

import matplotlib.style
import numpy as np
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.image import imsave

from abrd.disk.batch import batch_in
from abrd.recording.reader import Recording, find_recordings
from abrd.report.findings import read_findings
from abrd.report.page import draw_page
from abrd_drivers.errors import InputError

PNG_DPI, MAX_PNG_PAGES = 150, 20
STYLE = {
    "text.parse_math": False,  # a label with dollar signs stays text
    "text.hinting": "none",  # or a PNG's lines are wider than they were measured
    "pdf.fonttype": 42,  # text that can be searched and copied
    "axes.linewidth": 0.5,
}


def write_report(paths: Sequence[Path], out: Path, *, overwrite: bool = False) -> None:
    write = {".pdf": _write_pdf, ".png": _write_png}.get(out.suffix.lower())
    if write is None:
        raise InputError(f"{out}: a report's name must end in .pdf or .png")
    recordings = [Recording(found) for path in paths for found in _recordings_at(path)]
    if write is _write_png and len(recordings) > MAX_PNG_PAGES:
        raise InputError(
            f"{out}: {len(recordings)} pages are too many for a PNG, which holds up to "
            f"{MAX_PNG_PAGES}; ask for a PDF"
        )
    with (
        matplotlib.style.context(["default", STYLE]),
        batch_in(out.parent, overwrite=overwrite) as batch,
        batch.create(out.name) as file,
    ):
        write(_pages(recordings), file)


def _recordings_at(path: Path) -> list[Path]:
    if not (found := find_recordings(path)):
        raise InputError(f"{path}: holds no recordings")
    return found


def _pages(recordings: Sequence[Recording]) -> Iterator[Figure]:
    for number, recording in enumerate(recordings, 1):
        yield draw_page(read_findings(recording), f"Page {number} of {len(recordings)}")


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
