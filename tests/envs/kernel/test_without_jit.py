"""The kernel runs as plain Python, for debuggers and coverage, and gives the same results."""

import os
import subprocess
import sys

import numpy as np
import pytest
from helpers.paths import ROOT

PLAY = """
import sys, numpy as np
from helpers.sites import random_case, real_case
from sunport.envs import StationEnv

seen = []
for seed in range(16):
    scenario = (real_case if seed % 4 else random_case)(seed)[2]
    for mode in ("site", "levels", "ports", "onoff"):
        env = StationEnv(scenario, action=mode, deadline_guard=seed % 3 > 0, recombine=True)
        env.action_space.seed(seed)
        ended, _ = False, env.reset(seed=seed)
        while not ended:
            observation, reward, ended, _, _ = env.step(env.action_space.sample())
            seen += [reward, *observation]
np.save(sys.argv[1], seen)
"""


@pytest.mark.slow
def test_the_kernel_without_the_jit(tmp_path):
    for flag in "01":
        subprocess.run(
            [sys.executable, "-W", "error::RuntimeWarning", "-c", PLAY, tmp_path / flag],
            cwd=ROOT / "tests",
            env=os.environ | {"NUMBA_DISABLE_JIT": flag},
            check=True,
        )
    np.testing.assert_allclose(*(np.load(tmp_path / f"{flag}.npy") for flag in "01"), atol=1e-5)
