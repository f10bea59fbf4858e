"""The error of taking a coating as a film, which no finer mesh lowers."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from stentfem.case import Case
from stentfem.fem.model import Model
from stentfem.geometry.scales import Scales
from stentfem.geometry.stent import Stent
from stentfem.parallel import total

FILM_SHARE = 0.8
"""The share of the tolerance that a stent's film may take up without a word."""
_FILM = 0.02
"""The share of the load that a film may put in the wrong place without a word."""
_MESHED = 'Check a cut through one ring with geometry.kind = "struts", which meshes the coating.'


def about_film_error(case: Case, stent: Stent) -> Iterator[str]:
    if case.wall and stent.film_error > FILM_SHARE * case.accuracy.tolerance:
        yield (
            "The coating is solved as a film, which on these struts is up to about "
            f"{100 * stent.film_error:.2g}% off. No finer mesh lowers that, so the error may "
            f"be above its estimate and accuracy.tolerance. {_MESHED}"
        )


def about_the_film(
    model: Model, scales: Scales, snapshots: Mapping[float, np.ndarray]
) -> Iterator[str]:
    """A film has no diffusion along it. That matters where its columns differ for long."""
    film = model.spaces.tagged.film
    if not film:
        return
    coats = dict(enumerate(scales.coats))
    backs = {i: model.spaces.regions[i].closure(film.face(i, outer=False))[:, 0] for i in coats}
    areas, fields = film.columns.areas[:, 0], [f for f in model.fields if f.region in coats]

    def spread(snapshot: np.ndarray) -> tuple[float, float]:
        held = sum(
            f.share
            * coats[f.region].thickness
            * model.function(f, snapshot).x.array[backs[f.region]]
            for f in fields
            if not f.lost
        )
        area, first, second = total(
            model.spaces.comm, np.array([areas @ held**n for n in range(3)])
        )
        return first / area, math.sqrt(max(second / area - (first / area) ** 2, 0))

    width = scales.stent.width if scales.stent else 0.0
    if scales.survey:  # that of a square bar
        width = 4 * scales.survey.stent / model.spaces.comm.allreduce(areas.sum())
    load, share = spread(model.initial)[0], 0.0
    for time, snapshot in snapshots.items() if load else ():
        reach = min(max(coat.reach(time) for coat in scales.coats) / width, 1.0)
        share = max(share, spread(snapshot)[1] / load * reach)
    if share > max(_FILM, model.case.accuracy.tolerance):
        cure = 'Mesh the coating itself, in place of the "stent".' if scales.survey else _MESHED
        yield (
            "The coating is a film, along which no drug moves. Here it empties so unevenly and "
            f"slowly that roughly {100 * share:.0f}% of the load would. The error estimate leaves "
            f"that out. {cure}"
        )
