"""Behaviour cloning: learn each car's power from a Minari data set of the optimum, and score it.

Run: python examples/clone_the_optimum.py [scenario] [data set id]
If there is no data set with that id, it is first exported from the optimum's train episodes.
"""

import sys
from pathlib import Path

import minari
import numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor

from sunport.envs import ObservationPolicy
from sunport.leaderboard import evaluate
from sunport.leaderboard.minari_export import export_minari


class Clone(ObservationPolicy):
    """One regressor maps a slot's and the site's entries to that slot's action. A battery idles."""

    action = "ports"

    def __init__(self, dataset: minari.MinariDataset) -> None:
        env = dataset.recover_environment()
        self.slots, self.size = env.scenario.slots, env.action_space.shape[0]
        self.first_slot = env.observation_names.index("slot_0.occupied")
        observations = np.concatenate([episode.observations[:-1] for episode in dataset])
        actions = np.concatenate([episode.actions for episode in dataset])
        cars, rows = self.rows_by_car(observations)
        self.model = HistGradientBoostingRegressor(random_state=0).fit(rows, actions[cars])

    def rows_by_car(self, observations: np.ndarray) -> tuple[tuple, np.ndarray]:
        """The (observation, slot) indices of all occupied slots, and a feature row for each."""
        site, slots = np.split(observations, [self.first_slot], axis=1)
        slots = slots.reshape(len(observations), self.slots, -1)
        cars = np.nonzero(slots[:, :, 0])
        return cars, np.hstack([slots[cars], site[cars[0]]])

    def act(self, observations: np.ndarray) -> np.ndarray:
        actions = np.zeros((len(observations), self.size))
        cars, rows = self.rows_by_car(observations)
        if len(rows):
            actions[cars] = self.model.predict(rows)
        return actions


if __name__ == "__main__":
    scenario = sys.argv[1] if len(sys.argv) > 1 else "demo"
    name = sys.argv[2] if len(sys.argv) > 2 else f"sunport/{Path(scenario).stem}/optimal-v0"
    if name not in minari.list_local_datasets():
        export_minari("optimal", name, scenario, split="train", workers=1)
    clone = Clone(minari.load_dataset(name))
    print(evaluate(scenario, {"llf": "llf", "clone": clone}, workers=1))
