"""The environment classes, which give a `Batch` the interfaces of Gymnasium and PettingZoo."""
