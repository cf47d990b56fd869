"""Gymnasium's and Stable-Baselines3's interfaces, for every id and action mode."""

import os
import pickle
import shutil
import subprocess
import sys
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from helpers.sites import episode_of, hourly_site, scenario_of
from stable_baselines3.common.env_checker import check_env as check_for_sb3
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import sunport.envs
from sunport import InputError
from sunport.data import load_scenario
from sunport.envs import observations as obs
from sunport.envs.actions import ACTION_MODES
from sunport.envs.sb3 import SB3VecEnv
from sunport.support import jit

IDS = {"sunport/Station-v0": "station", "sunport/CarPark-v0": "carpark"}
every_id = pytest.mark.parametrize("env_id", IDS)
every_mode = pytest.mark.parametrize("mode", ACTION_MODES)


@pytest.fixture(scope="module")
def scenarios(small_scenarios):
    return {env_id: load_scenario(small_scenarios[kind]) for env_id, kind in IDS.items()}


@pytest.fixture
def station(scenarios):
    return gym.make("sunport/Station-v0", scenario=scenarios["sunport/Station-v0"])


def test_these_are_all_the_ids_and_each_has_a_default_scenario():
    assert {env_id for env_id in gym.registry if env_id.startswith("sunport/")} == set(IDS)
    assert gym.make("sunport/Station-v0").observation_space.shape == (51,)
    assert gym.make("sunport/CarPark-v0", action="ports").action_space.shape == (201,)


@every_id
@every_mode
def test_both_checkers_pass_without_a_warning(scenarios, env_id, mode):
    env = gym.make(env_id, scenario=scenarios[env_id], action=mode).unwrapped
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env, skip_render_check=mode != "site")
        check_for_sb3(env)


def assert_same_info(native, reference):
    for key in (key for key in reference if not key.startswith("_")):
        mask = reference[f"_{key}"]
        np.testing.assert_equal(native[f"_{key}"], mask)
        if key == "final_info":
            assert_same_info(native[key], reference[key])
        else:
            np.testing.assert_equal(list(native[key]), list(reference[key]))


@every_id
@every_mode
@pytest.mark.parametrize("autoreset", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("limit", [None, 18])
def test_the_vector_form_equals_single_environments(scenarios, env_id, mode, autoreset, limit):
    options = {"scenario": scenarios[env_id], "action": mode, "recombine": True}
    options["max_episode_steps"] = limit
    native = gym.make_vec(env_id, 3, autoreset_mode=autoreset, **options)
    singles = gym.make_vec(env_id, 3, "sync", {"autoreset_mode": autoreset}, **options)
    assert type(native).__module__ == "sunport.envs.adapters.gymnasium_vector_env"
    assert native.metadata["autoreset_mode"] == autoreset
    np.testing.assert_equal(native.reset(seed=5)[0], singles.reset(seed=5)[0])
    native.action_space.seed(0)
    ends = 0
    for _ in range(70):
        actions = native.action_space.sample()
        *ours, info = native.step(actions)
        *theirs, their_info = singles.step(actions)
        np.testing.assert_equal(ours, theirs)
        assert_same_info(info, their_info)
        assert ours[0] in native.observation_space
        ends += (ours[2] | ours[3]).sum()
    assert ends >= 6


def test_without_autoreset_a_mask_restarts_some(scenarios):
    options = {"scenario": scenarios["sunport/Station-v0"], "autoreset_mode": "Disabled"}
    envs = gym.make_vec("sunport/Station-v0", 2, **options)
    envs.reset(options={"day": ["2023-05-01", "2023-05-06"]})
    ended = np.zeros(2, bool)
    while not ended.any():
        observations, _, ended, _, _ = envs.step(np.zeros((2, 1)))
    with pytest.raises(ResetNeeded):
        envs.step(np.zeros((2, 1)))
    after, _ = envs.reset(options={"reset_mask": ended})
    np.testing.assert_equal(after[~ended], observations[~ended])
    assert after[ended, obs.ELAPSED] == 0


@every_id
def test_the_sb3_adapter_equals_sb3s_own_loop(scenarios, env_id):
    native = SB3VecEnv(3, scenarios[env_id])
    singles = DummyVecEnv([lambda: gym.make(env_id, scenario=scenarios[env_id])] * 3)
    native.seed(2), singles.seed(2)
    np.testing.assert_equal(native.reset(), singles.reset())
    returns = np.zeros(3)
    for actions in np.random.default_rng(0).uniform(-1, 1, (70, 3, *native.action_space.shape)):
        *ours, infos = native.step(actions)
        *theirs, their_infos = singles.step(actions)
        np.testing.assert_equal(ours, theirs)
        returns += ours[1]
        for env in np.flatnonzero(ours[2]):
            np.testing.assert_equal(*(i[env]["terminal_observation"] for i in (infos, their_infos)))
            assert infos[env]["episode"]["r"] == pytest.approx(returns[env], rel=1e-5)
            returns[env] = 0


def test_sb3_scores_the_plain_return_under_normalisation_and_sees_each_port():
    class FullPower:
        def predict(self, observations, **_):
            return np.ones((len(observations), 1)), None

    scenario = scenario_of(hourly_site(step_minutes=15), episode_of([(0, 3, 5)], [3, 1, 2]))
    env = SB3VecEnv(2, scenario, action="ports", shaping=True, reward_scale=9)
    assert evaluate_policy(FullPower(), VecNormalize(env), 4)[0] == -(2.5 * 3 + 2.5 * 1)
    env.reset()
    assert [list(info["port_kw"]) for info in env.step(np.array([[0.0], [1.0]]))[3]] == [[5], [10]]


@pytest.mark.parametrize("make", [gym.make, lambda *a, **k: gym.make_vec(*a, 3, **k)])
def test_days_are_drawn_from_an_assigned_np_random(scenarios, make):
    def days(seed):
        env = make("sunport/Station-v0", scenario=scenarios["sunport/Station-v0"])
        env.np_random = np.random.default_rng(seed)
        return np.array([env.reset()[1]["day"] for _ in range(12)]).tolist()

    assert days(1) == days(1) != days(2)


@every_id
def test_a_pickled_environment_goes_on_the_same(scenarios, env_id):
    env = gym.make_vec(env_id, 2, scenario=scenarios[env_id])
    env.reset(seed=0)
    for _ in range(9):
        env.step(env.action_space.sample())
    copy = pickle.loads(pickle.dumps(env))
    for _ in range(40):
        action = env.action_space.sample()
        np.testing.assert_equal(env.step(action), copy.step(action))


@every_id
def test_frames_show_what_changes(scenarios, env_id):
    env = gym.make(env_id, scenario=scenarios[env_id], render_mode="rgb_array")
    env.reset(seed=0)
    first = env.render()
    env.step(env.action_space.sample())
    assert (first.dtype, first.shape) == (np.uint8, (448, 640, 3))
    assert not np.array_equal(first, env.render())


def test_the_observation_by_hand():
    price = [2, 1, 4, 1] + [3] * 30
    episode = episode_of([(0, 4, 25), (0.5, 2, 5)], price, [5] + [0] * 33, period_steps=24)
    env = sunport.envs.StationEnv(
        scenario_of(hourly_site(grid_limit_kw=20), episode), action="ports"
    )
    seen, _ = env.reset()
    assert seen[: obs.PRICE_NOW + 4] == pytest.approx([0, 1, 0, 0, 1, 2, -1, 2, -1])
    assert seen[obs.GENERATION_NOW] == 0.25
    # The first car has two cheaper hours for 2.5 hours of need, the second one for half an hour.
    assert seen[[obs.DUE_POWER, obs.PLAN_POWER]] * 20 == pytest.approx([15, 5])
    assert seen[obs.BY_TIME_LEFT :][:6] * 20 == pytest.approx([0, 0, 5, 25, 0, 0])
    slots = seen[obs.STATION_FEATURES :].reshape(2, 8)
    assert slots[0] == pytest.approx([1, 2.5 / 8, 4 / 8, 1.5 / 8, 1, 2 / 8, 0, 0])
    assert slots[1, obs.CAR_TAKE] == 0.5


def test_reset_takes_a_day(station):
    assert station.reset(options={"day": "2023-05-02"})[1] == {"day": "2023-05-02"}
    with pytest.raises(InputError, match="is a test day"):
        station.reset(options={"day": "2023-05-05"})
    with pytest.raises(InputError, match="No episode starts on 1999"):
        station.reset(options={"day": "1999-01-01"})
    with pytest.raises(InputError, match="no option 'date'"):
        station.reset(options={"date": "2023-05-02"})


@pytest.mark.parametrize(
    ("mode", "action", "message"),
    [
        ("site", [np.nan], "NaN"),
        ("site", [np.inf], "infinity"),
        ("site", [0, 0], r"shape \(2,\).*shape \(1,\)"),
        ("site", ["a"], "Give numbers"),
        ("ports", [[1], [1, 2]], "Give numbers"),
        ("levels", 7, r"not in Discrete\(7\)"),
        ("levels", 1.5, "not in Discrete"),
        ("onoff", [2], "not in MultiBinary"),
    ],
)
def test_a_bad_action_is_a_clear_error_and_takes_no_step(mode, action, message):
    env = sunport.envs.StationEnv(
        scenario_of(hourly_site(), episode_of([(0, 1, 5)], [1])), action=mode
    )
    env.reset()
    with pytest.raises(InputError, match=message):
        env.step(action)
    assert env.step(env.action_space.sample())[1:3] == (-5, True)
    with pytest.raises(ResetNeeded):
        env.step(env.action_space.sample())


def test_bad_arguments_name_their_mend(scenarios, station):
    with pytest.raises(ResetNeeded):
        station.step([0])
    with pytest.raises(InputError, match="Did you mean 'ports'"):
        gym.make("sunport/Station-v0", action="port")
    with pytest.raises(InputError, match="Use sunport/CarPark-v0"):
        gym.make("sunport/Station-v0", scenario=scenarios["sunport/CarPark-v0"])
    with pytest.raises(InputError, match="Run: sunport data download"):
        gym.make("sunport/Station-v0", scenario="workplace")


def test_an_install_with_nowhere_to_cache_still_compiles(tmp_path):
    # A file in place of each cache folder stops root from writing too.
    shutil.copy(jit.__file__, tmp_path / "jit_copy.py")
    (tmp_path / "doubling.py").write_text(
        "from jit_copy import entry_point\n@entry_point\ndef double(x):\n    return 2 * x\n"
    )
    (tmp_path / "__pycache__").touch()
    home = {"HOME": str(tmp_path / "__pycache__"), "XDG_CACHE_HOME": str(tmp_path / "__pycache__")}
    done = subprocess.run(
        [sys.executable, "-c", "import doubling; print(doubling.double(21))"],
        cwd=tmp_path,
        env={key: value for key, value in os.environ.items() if "NUMBA" not in key} | home,
        capture_output=True,
        text=True,
        check=True,
    )
    assert done.stdout == "42\n"
    assert "NUMBA_CACHE_DIR" in done.stderr
