"""Print pip constraints that hold each dependency at its lower bound, for `make test-oldest`."""

import tomllib
from pathlib import Path

# Each release of torch costs gigabytes, and tzdata is a table that has no bound.
NOT_HELD = {"torch", "tzdata"}

if __name__ == "__main__":
    text = (Path(__file__).parent.parent / "pyproject.toml").read_text(encoding="utf-8")
    project = tomllib.loads(text)["project"]
    extras = project["optional-dependencies"]
    held_extras = extras["cluster"] + extras["parquet"] + extras["tensorboard"]
    for requirement in project["dependencies"] + held_extras:
        name, _, bound = requirement.partition(">=")
        if name in NOT_HELD:
            continue
        if not bound:
            raise SystemExit(f"{name} has no lower bound. Give it one in pyproject.toml.")
        print(f"{name.partition('[')[0]}=={bound}")
