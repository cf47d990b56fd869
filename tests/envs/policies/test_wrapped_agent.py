"""Agents that were trained under wrappers, scored through them."""

from copy import deepcopy
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from helpers.sites import episode_of, real_case, scenario_of
from stable_baselines3 import A2C, DQN
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

from sunport import InputError
from sunport.data import load_scenario
from sunport.envs import ObservationPolicy, StationEnv, WrappedAgent
from sunport.envs.actions import ACTION_MODES
from sunport.envs.policies.rollout import roll_out
from sunport.leaderboard import evaluate
from sunport.leaderboard.scoring import timing
from sunport.model import Site

SITE = Site(grid_limit_kw=20, port_kw=10, step_minutes=30, unmet_penalty_per_kwh=5)
# A car is owed 10 kWh, which is two of its four steps.
DAYS = [episode_of([(0, 4, 10)], [1, 2, 3, 4], day=day) for day in range(2)]
TWO_DAYS = scenario_of(SITE, *DAYS)


class Model:
    def __init__(self, decide):
        self.decide = decide

    def predict(self, observation, deterministic=False):
        assert deterministic
        return self.decide(observation), None


IDLE = Model(lambda _: [-1.0])


def objectives(agent, scenario=TWO_DAYS):
    return [-one.total_reward for one in roll_out(agent, scenario, scenario.episodes("test"))]


def test_own_observation_reward_and_action_are_scored_on_the_true_objective():
    def wrap(env):
        price = gym.spaces.Box(0, 9, ())
        env = wrappers.TransformObservation(
            env, lambda _: env.unwrapped.view().price_per_kwh[0], price
        )
        env = wrappers.TransformReward(env, lambda reward: 1000.0)
        return wrappers.TransformAction(env, lambda on: [2.0 * on - 1], gym.spaces.Discrete(2))

    at_two = Model(lambda price: int(price == 2))
    policies = {
        "guarded": WrappedAgent(at_two, wrap),
        "alone": WrappedAgent(at_two, wrap, deadline_guard=False),
    }
    board = evaluate(scenario_of(SITE, DAYS[0]), policies, workers=1)
    rows = {row.policy: row for row in board.rows}
    assert (rows["guarded"].objective, rows["guarded"].deadline_guard) == (5 * 2 + 5 * 4, True)
    assert (rows["alone"].objective, rows["alone"].deadline_guard) == (5 * 2 + 5 * 5, False)


@pytest.mark.parametrize("mode", ACTION_MODES)
@pytest.mark.parametrize("seed", range(4))
def test_without_wrappers_it_is_an_observation_policy(mode, seed):
    _, episode, scenario = real_case(seed)
    space = StationEnv(scenario, action=mode).action_space

    def decide(observation):
        space.seed(int(np.abs(observation).sum() * 1000))
        return space.sample()

    class Plain(ObservationPolicy):
        action = mode

        def act(self, observations):
            return [decide(observations[0])]

    agents = Plain(), WrappedAgent(Model(decide), action=mode)
    plain, wrapped = (roll_out(agent, scenario, [episode])[0] for agent in agents)
    assert (wrapped.total_reward, wrapped.gated_steps) == (plain.total_reward, plain.gated_steps)
    assert (wrapped.schedule.car_kw != plain.schedule.car_kw).nnz == 0


def test_memory_and_frames_start_empty_in_each_episode():
    calls = []

    class Recurrent:
        def predict(self, observation, state=None, episode_start=None, deterministic=False):
            calls.append((observation[:, 5].tolist(), state, episode_start.tolist()))
            return [0.0], (state or 0) + 1

    def wrap(env):
        return wrappers.FrameStackObservation(env, 2, padding_type="zero")

    objectives(WrappedAgent(Recurrent(), wrap))
    later = [([step, step + 1], step, [False]) for step in (1, 2, 3)]
    assert calls == [([0, 1], None, [True]), *later] * 2


def test_a_masked_model_gets_its_masks():
    class Masked(gym.Wrapper):
        def action_masks(self):
            return np.arange(7) == 6 * (self.unwrapped.view().step % 2)

    class FirstAllowed:
        def predict(self, observation, action_masks=None):
            return action_masks.argmax(), None

    assert objectives(WrappedAgent(FirstAllowed(), Masked, "levels")) == [5 * 2 + 5 * 4] * 2


def test_noisy_wrappers_repeat():
    class Shaky(gym.ActionWrapper):
        def action(self, action):
            return self.np_random.uniform(-1, 1, 1)

    first, second = (objectives(WrappedAgent(IDLE, Shaky)) for _ in range(2))
    assert first == second
    assert first[0] != first[1]


def test_the_time_has_wrappers_and_model_but_no_physics(monkeypatch):
    now_s = [0.0]

    def taking(seconds, call):
        def slow(*args, **kwargs):
            now_s[0] += seconds
            return call(*args, **kwargs)

        return slow

    class Twice(gym.Wrapper):
        def step(self, action):
            now_s[0] += 0.004
            self.unwrapped.view()
            self.env.step(action)
            return self.env.step(action)

    monkeypatch.setattr(timing, "clock_s", lambda: now_s[0])
    for name in ("step", "reset", "view"):
        monkeypatch.setattr(StationEnv, name, taking(1.0, getattr(StationEnv, name)))
    agent = WrappedAgent(Model(taking(0.002, lambda _: [0.0])), taking(9.0, Twice))
    # Longer than the week that is timed.
    long = episode_of([(0, 400, 10)], np.ones(400))
    for episodes in (DAYS, [long]):
        found = timing.time_policy(lambda: agent, scenario_of(SITE, *episodes), episodes)
        assert found[:2] == pytest.approx((3.0, 3.0), rel=0.01)


class OwnDay(gym.Wrapper):
    def reset(self, *, seed=None, options=None):
        return self.env.reset(options={"day": "2024-01-02"})


class Rehearses(gym.Wrapper):
    def reset(self, *, seed=None, options=None):
        self.env.reset()
        while not self.env.step([1.0])[2]:
            pass
        return self.env.reset()


class Stuck(gym.Wrapper):
    def step(self, action):
        return None, 0.0, False, False, {}


def warmed_up(env):
    env.reset()
    env.step([0.0])
    return env


def with_another_site(env):
    env.scenario = replace(env.scenario, site=SITE.model_copy(update={"port_kw": 20}))
    return env


@pytest.mark.parametrize(
    ("wrap", "message"),
    [
        (lambda env: wrappers.TimeLimit(env, 3), "ended 2024-01-01 after 3 of its 4 steps"),
        (lambda env: DummyVecEnv([lambda: wrappers.TimeLimit(env, 3)]), "restarted 2024-01-01"),
        (lambda env: StationEnv(TWO_DAYS), "not built on the environment"),
        (lambda env: None, "returned a NoneType"),
        (OwnDay, "asked for 2024-01-02 while 2024-01-01"),
        (Rehearses, "restarted 2024-01-01 after 4"),
        (Stuck, "without one step"),
        (warmed_up, r"wrap\(\) stepped"),
        (with_another_site, "replaced the environment's scenario"),
        (wrappers.NormalizeObservation, "set its obs_rms"),
        (lambda env: VecNormalize(DummyVecEnv([lambda: env])), "has no statistics"),
    ],
)
def test_a_wrapper_that_would_falsify_the_score_is_an_error(wrap, message):
    model = Model(lambda seen: np.zeros((*np.shape(seen)[:-1], 1)))
    with pytest.raises(InputError, match=message):
        objectives(WrappedAgent(model, wrap))


def test_wrappers_find_the_train_split_and_no_day_that_is_scored():
    past, found = episode_of([], [1], day=9), []

    def wrap(env):
        found.append((env.scenario.episodes(), env.scenario.slots))
        return env

    objectives(WrappedAgent(IDLE, wrap), scenario_of(SITE, *DAYS, history=(past,), ports=3))
    assert found == [((past,), 3)] * 2


def test_bad_arguments_name_their_mend():
    with pytest.raises(InputError, match=r"PPO\.load"):
        WrappedAgent("model.zip")
    with pytest.raises(InputError, match="Give a function"):
        WrappedAgent(IDLE, StationEnv(TWO_DAYS))
    with pytest.raises(InputError, match="Did you mean 'ports'"):
        WrappedAgent(IDLE, action="port")
    with pytest.raises(InputError, match=r"Give it to evaluate"):
        WrappedAgent(IDLE).act(np.zeros((1, 51)))
    bare = Model(None)
    bare.predict = lambda observation: [0.0]
    with pytest.raises(InputError, match="return action, None"):
        objectives(WrappedAgent(bare))


@pytest.fixture(scope="module")
def station(small_scenarios):
    return load_scenario(small_scenarios["station"])


def trained(envs):
    model = A2C("MlpPolicy", envs, seed=0, device="cpu").learn(100)
    # A network that answers alike to everything would hide a wrong observation.
    model.policy.action_net.weight.data.normal_(0, 0.1)
    return model


def vectorised(station, wrap=lambda env: env, count=2):
    return DummyVecEnv([lambda: wrap(StationEnv(station))] * count)


def by_hand(model, scenario, seen):
    """`seen` makes the model's input from the episode's plain observations so far."""
    env, totals = StationEnv(scenario, split="test"), []
    for episode in scenario.episodes("test"):
        observations, total = [env.reset(options={"day": episode.name})[0]], 0.0
        for _ in range(episode.n_steps):
            action = model.predict(seen(observations), deterministic=True)[0]
            observation, reward, *_ = env.step(action)
            observations, total = [*observations, observation], total - reward
        totals.append(total)
    return pytest.approx(totals, rel=1e-4)


def scaled(observation, mean, var, clip=np.inf):
    return np.clip((observation - mean) / np.sqrt(var + 1e-8), -clip, clip)


@pytest.mark.slow
def test_vec_normalize_is_found_and_frozen(station, tmp_path):
    envs = VecNormalize(vectorised(station), clip_obs=2)
    model = trained(envs)
    before = deepcopy(envs.obs_rms)
    expected = by_hand(model, station, lambda seen: scaled(seen[-1], before.mean, before.var, 2))
    assert by_hand(model, station, lambda seen: seen[-1]).expected != expected
    assert objectives(WrappedAgent(model), station) == expected
    anew = WrappedAgent(model, lambda env: VecNormalize(DummyVecEnv([lambda: env])))
    assert objectives(anew, station) == expected
    assert (envs.obs_rms.count, envs.training) == (before.count, True)
    for without in (
        lambda env: DummyVecEnv([lambda: env]),
        lambda env: VecNormalize(DummyVecEnv([lambda: env]), norm_obs=False),
    ):
        with pytest.raises(InputError, match="does not normalise"):
            objectives(WrappedAgent(model, without), station)

    model.save(tmp_path / "model")
    envs.save(tmp_path / "statistics")
    loaded = A2C.load(tmp_path / "model", device="cpu")
    with pytest.raises(InputError, match="has lost it"):
        objectives(WrappedAgent(loaded), station)

    def wrap(env):
        return VecNormalize.load(tmp_path / "statistics", DummyVecEnv([lambda: env]))

    assert objectives(WrappedAgent(loaded, wrap), station) == expected


def test_a_loaded_off_policy_model_misses_its_statistics_only_if_it_had_some(station, tmp_path):
    def loaded(wrap):
        envs = wrap(DummyVecEnv([lambda: StationEnv(station, action="levels")]))
        DQN("MlpPolicy", envs, buffer_size=50, seed=0, device="cpu").learn(20).save(tmp_path / "m")
        return WrappedAgent(DQN.load(tmp_path / "m", device="cpu"), action="levels")

    assert len(objectives(loaded(lambda envs: envs), station)) == 2
    with pytest.raises(InputError, match="has lost it"):
        objectives(loaded(VecNormalize), station)


def test_vec_frame_stack(station):
    model = trained(VecFrameStack(vectorised(station), 2))
    with pytest.raises(InputError, match="trained under VecFrameStack"):
        objectives(WrappedAgent(model), station)
    agent = WrappedAgent(model, lambda env: VecFrameStack(DummyVecEnv([lambda: env]), 2))
    expected = by_hand(model, station, lambda seen: np.concatenate([0 * seen[0], *seen][-2:]))
    assert objectives(agent, station) == expected


def test_gymnasiums_statistics_come_from_all_the_training_environments(station):
    envs = vectorised(station, wrappers.NormalizeObservation)
    model = trained(envs)
    each = envs.get_attr("obs_rms")
    counts = [one.count for one in each]
    mean = np.average([one.mean for one in each], 0, counts)
    var = np.average([one.var + (one.mean - mean) ** 2 for one in each], 0, counts)
    agent = WrappedAgent(model, wrappers.NormalizeObservation)
    expected = by_hand(model, station, lambda seen: scaled(seen[-1], mean, var))
    assert objectives(agent, station) == expected
    assert [one.count for one in each] == counts
    board = evaluate(station, {"mine": agent}, workers=1)
    assert not board.failures
    assert not [warning for warning in board.warnings if "copied" in warning]
    with pytest.raises(InputError, match="observation_space is"):
        objectives(WrappedAgent(model), station)
    with pytest.raises(InputError, match="action='levels'"):
        objectives(WrappedAgent(model, wrappers.NormalizeObservation, "levels"), station)
