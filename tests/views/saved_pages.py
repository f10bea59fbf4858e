"""Keep the figures that are saved, so that a test can measure what is on them."""

from contextlib import contextmanager

from matplotlib.backends.backend_agg import FigureCanvasAgg

from stentfem.views.plotting import figures


def saved_pages(monkeypatch):
    """Give a dict that fills with each saved figure, by the stem of its file."""
    saved, paths, save, replacing = {}, [], FigureCanvasAgg.print_png, figures.replacing

    @contextmanager
    def named(path):
        paths.append(path)
        with replacing(path) as draft:
            yield draft

    def keep(canvas, target):
        save(canvas, target)
        saved[paths[-1].stem] = canvas.figure

    monkeypatch.setattr(figures, "replacing", named)
    monkeypatch.setattr(FigureCanvasAgg, "print_png", keep)
    return saved
