"""A report's page, drawn so that a test can read it."""

from itertools import combinations

import matplotlib.style
from matplotlib.backends.backend_agg import FigureCanvasAgg

from abrd.recording.reader import Recording
from abrd.report.document import STYLE
from abrd.report.findings import read_findings
from abrd.report.page import draw_page


class Page:
    """A drawn page. No text may leave the paper, and none but wave marks may touch another."""

    def __init__(self, path=None, draw=None):
        with matplotlib.style.context(["default", STYLE]):
            figure = draw() if draw else draw_page(read_findings(Recording(path)), "Page 1 of 1")
            renderer = FigureCanvasAgg(figure).get_renderer()
            self.paper = figure.axes[0]
            texts = [text for text in self.paper.texts if text.get_text().strip()]
            boxes = [(t.get_text(), t.get_window_extent(renderer).padded(-1.2)) for t in texts]
        self.text = " ".join(text for text, _ in boxes)
        for text, box in boxes:
            assert all(0.05 < x / figure.bbox.width < 0.95 for x in box.intervalx), text
            assert 0 < box.y0 < figure.bbox.height, text
        words = [(text, box) for text, box in boxes if len(text) > 3]
        assert [(a, b) for (a, p), (b, q) in combinations(words, 2) if p.overlaps(q)] == []
