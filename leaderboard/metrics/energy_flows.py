"""The energy that a site imports, exports, curtails and uses in an episode."""

import numpy as np

from sunport.model import Episode, Ledger, Site
from sunport.model.meter import bill
from sunport.support.arrays import Floats


def generation_used_kw(episode: Episode, drawn_kw: Floats, curtailed_kw: Floats) -> Floats:
    """The generation that is used on site, if the cars and the battery together draw `drawn_kw`.

    Discharge is taken to serve the site's loads first. Generation that it displaces to the grid
    does not count as used.
    """
    steps = slice(len(drawn_kw))
    kept_kw = episode.generation_kw[steps] - curtailed_kw
    return np.maximum(np.minimum(drawn_kw + episode.base_load_kw[steps], kept_kw), 0.0)


def flow_figures(site: Site, episode: Episode, ledger: Ledger) -> dict[str, float]:
    """An episode's energy totals and peaks, such that a sum over episodes counts each hour once.

    An episode ends when its last car leaves, which may be at noon or on the next morning. So a
    total is the flow of the site without cars over the episode's own period, plus the change that
    the cars and the battery cause in all the steps played.
    """
    own, played = slice(episode.own_steps), slice(episode.n_steps)
    idle_kw = np.zeros(len(episode.pv_kw))[: max(episode.own_steps, episode.n_steps)]
    idle = bill(site, episode, idle_kw)

    def total_kwh(played_kw: Floats, alone_kw: Floats) -> float:
        return float(alone_kw[own].sum() + (played_kw - alone_kw[played]).sum()) * site.step_hours

    used_kw = generation_used_kw(episode, ledger.load_kw + ledger.battery_kw, ledger.curtailed_kw)
    after_the_end_kw = (idle.import_kw - idle.export_kw)[episode.n_steps :]
    grid_kw = np.concatenate([ledger.import_kw - ledger.export_kw, after_the_end_kw])
    return {
        "peak_import_kw": float(ledger.import_kw.max()),
        "peak_to_valley_kw": float(np.ptp(grid_kw)),
        "import_kwh": total_kwh(ledger.import_kw, idle.import_kw),
        "export_kwh": total_kwh(ledger.export_kw, idle.export_kw),
        "curtailed_kwh": total_kwh(ledger.curtailed_kw, idle.curtailed_kw),
        "generation_kwh": float(episode.generation_kw[own].sum()) * site.step_hours,
        "renewable_used_kwh": total_kwh(
            used_kw, generation_used_kw(episode, idle_kw, idle.curtailed_kw)
        ),
    }
