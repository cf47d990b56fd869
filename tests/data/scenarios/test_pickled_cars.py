"""Scenarios go to other processes as pickles, after loading has filled the cars' caches."""

import pickle

import numpy as np
import pytest
from helpers.sites import episode_of

from sunport.model import Site
from sunport.model.ledger import Schedule, settle


@pytest.mark.parametrize("protocol", range(2, pickle.HIGHEST_PROTOCOL + 1))
def test_a_pickled_episode_can_be_settled(protocol):
    # numpy leaves an array of over 1,000 bytes in the pickle's own memory.
    episode = episode_of([(0, 200, 200)], [0.5] * 200)
    schedule = Schedule.from_stays(episode, np.ones(200), np.zeros(200))
    episode, schedule = pickle.loads(pickle.dumps((episode, schedule), protocol))
    site = Site(step_minutes=15, grid_limit_kw=10, port_kw=10)
    assert settle(site, episode, schedule).cost == pytest.approx(25)
