"""The work-precision plot: each benchmarked code's run time against its true error."""

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7"]
MARKERS = "os^D"


def draw(outcomes, path):
    figure = Figure(figsize=(4.2 * len(outcomes), 4.4), layout="constrained")
    for index, outcome in enumerate(outcomes):
        axes = figure.add_subplot(1, len(outcomes), index + 1)
        for (label, curve), colour, marker in zip(
            outcome.curves.items(), COLOURS, MARKERS, strict=False
        ):
            points = sorted((each.error, 1e3 * each.seconds) for each in curve)
            axes.loglog(*zip(*points, strict=True), color=colour, marker=marker, label=label)
        axes.axvline(outcome.allowed, color="0.4", linestyle=":", linewidth=1)
        axes.set(xlabel="True error", ylabel="Time (ms)", title=outcome.title.replace("`", ""))
        axes.invert_xaxis()
        axes.yaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), minor_formatter=NullFormatter())
        axes.yaxis.set_major_formatter("{x:g}")
        axes.grid(color="0.9")
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.18), frameon=False)
    figure.savefig(path, dpi=110)
