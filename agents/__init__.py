"""Training agents, and opening trained ones."""

from sunport.agents.training.run_folder import Run, load_run
from sunport.agents.training.train import train

__all__ = ["Run", "load_run", "train"]
