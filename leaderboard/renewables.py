"""How much of its own generation a site uses."""

import numpy as np

from sunport.model.episode import Episode
from sunport.support.arrays import Floats


def generation_used_kw(episode: Episode, drawn_kw: Floats, curtailed_kw: Floats) -> Floats:
    """What the building, the cars and the battery take of it, where the last two draw `drawn_kw`.

    Discharge serves the site first, so generation that it pushes out to the grid is not used.
    """
    steps = slice(episode.n_steps)
    kept_kw = episode.generation_kw[steps] - curtailed_kw
    return np.maximum(np.minimum(drawn_kw + episode.base_load_kw[steps], kept_kw), 0.0)
