"""Scenarios of format 1 keep their spaces, days, observations and rewards."""

from pathlib import Path

import numpy as np
from stored.trajectories import trajectories


def test_every_action_mode_plays_as_it_did():
    played = trajectories()
    with np.load(Path(__file__).parent / "v1-trajectories.npz") as stored:
        assert set(played) == set(stored)
        for key in stored:
            if key.endswith("steps"):
                np.testing.assert_allclose(played[key], stored[key], 1e-5, 1e-4, err_msg=key)
            else:
                np.testing.assert_equal(played[key], stored[key], key)
