"""Models with `predict`, and lists of seeds, against the sums in hand_boards.py."""

import numpy as np
import pytest
from helpers.hand_boards import Scripted, monday, only_test, quarter_site, tuesday
from pytest import approx

from sunport import InputError
from sunport.envs import StationEnv
from sunport.leaderboard import evaluate
from sunport.leaderboard.scoring.predict_models import as_policy

SCENARIO = only_test(quarter_site(), monday(), tuesday())


class Model:
    """Asks for nothing in its first `waits` steps of an episode, and then for everything."""

    def __init__(self, waits=0, action="ports"):
        env = StationEnv(SCENARIO, split="test", action=action)
        self.observation_space, self.action_space = env.observation_space, env.action_space
        self.waits = waits

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        assert deterministic
        step = 0 if state is None or episode_start[0] else state + 1
        return np.array([1.0 if step >= self.waits else -1.0]), step


@pytest.mark.parametrize("action", ["site", "levels", "ports", "onoff"])
def test_the_spaces_tell_the_action_mode(action):
    assert as_policy(Model(action=action), SCENARIO, "mine").action == action


def test_a_list_is_a_rows_seeds_and_memory_starts_anew_with_each_episode():
    # At once, it is fcfs: 70 and 240. After one step's wait, Monday is 150 kWh at 0.4 and 250 at
    # 0.2, less 50 sold at 0.1: 105. Tuesday is the optimum's 120.
    board = evaluate(SCENARIO, {"mine": [Model(0), Model(1)], "one": Model(1)}, workers=1)
    own = board.episodes.query("policy == 'mine'")
    assert list(own["seed"]) == [0, 0, 1, 1]
    assert list(own["objective"]) == approx([70, 240, 105, 120])
    assert (board["mine"].seeds, board["mine"].regret) == (2, approx((310 + 225) / 2 - 160))
    assert list(board.trajectory("mine", "2024-01-02", seed=1)["cars_kw"]) == approx([0, 600])
    assert "Too few seeds to tell for one:" in repr(board)
    assert "Too few seeds to tell much for mine:" in repr(board)


def test_one_model_needs_no_list_and_no_name():
    assert evaluate(SCENARIO, Model(), workers=1)["Model"].objective == approx(310)


def unfit(**spaces):
    model = Model()
    vars(model).update(spaces)
    return model


@pytest.mark.parametrize(
    ("policies", "message"),
    [
        ({"a": []}, "is empty"),
        ({"a": ["llf", "edf"]}, "has no seeds"),
        ({"a": [Scripted()] * 2}, "one policy twice"),
        ([[Scripted(), Scripted()]], "needs a name"),
        ({"a": Model}, "is not a policy"),
        ({"a": unfit(action_space=None)}, "Name the mode"),
        ({"a": unfit(action_space=Model(action="levels").action_space)}, "fits no action mode"),
    ],
)
def test_what_cannot_be_a_row_is_refused(policies, message):
    with pytest.raises(InputError, match=message):
        evaluate(SCENARIO, policies, workers=1)


@pytest.mark.slow
def test_a_stock_model_scores_what_it_earns_in_the_environment():
    from stable_baselines3 import A2C

    env = StationEnv(SCENARIO, split="test", action="levels")
    model, earned = A2C("MlpPolicy", env, seed=0, device="cpu").learn(20), 0.0
    for day in ("2024-01-01", "2024-01-02"):
        (observation, _), over = env.reset(options={"day": day}), False
        while not over:
            action = model.predict(observation, deterministic=True)[0]
            observation, reward, over, *_ = env.step(action)
            earned += reward
    assert evaluate(SCENARIO, {"a2c": model}, workers=1)["a2c"].objective == approx(-earned)
