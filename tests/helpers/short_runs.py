"""Training runs of a few hundred steps."""

from sunport.agents import load_run
from sunport.agents.training.config import load_agent_config
from sunport.agents.training.single_run import continue_run, create_run


def brief(name, **changes):
    """A shipped config, cut down to a few hundred steps."""
    short = {
        "total_steps": 240,
        "validations": 3,
        "num_envs": 4,
        "batch_size": 16,
        "layers": [16, 16],
        "learning_starts": 20,
        "buffer_size": 120,
        "target_update_steps": 28,
        "episodes": None,
        "rollout_steps": 4,
        "solved_copies": int(bool(load_agent_config(name).solved_copies)),
    }
    fields = type(load_agent_config(name)).model_fields
    return load_agent_config(name, {key: short[key] for key in short if key in fields} | changes)


def trained(config, scenario, folder, report=lambda _: None):
    continue_run(create_run("test", config, scenario, folder), scenario, report)
    return load_run(folder)
