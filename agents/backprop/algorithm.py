"""The entry of `backprop` in the table of algorithms."""

from sunport.agents.algorithm import Algorithm, Learner
from sunport.agents.backprop.config import BackpropConfig
from sunport.agents.backprop.policy import BackpropPolicy
from sunport.data import Scenario
from sunport.envs.differentiable import require_jax
from sunport.support.arrays import Arrays
from sunport.support.errors import InputError


def _require_supported_site(scenario: Scenario) -> None:
    site = scenario.site
    refused = {
        "cars that discharge": scenario.parts.discharge,
        "a stated or hidden demand": scenario.parts.unknown_demand,
        "a battery with a ramp limit": site.battery and site.battery.ramp_kw,
        "the objective 'exchange'": site.objective == "exchange",
        "a monthly demand_charge in place of demand_charge_per_kw": site.bills_monthly,
    }
    if found := [words for words in refused if refused[words]]:
        raise InputError(
            f"'backprop' cannot run a site with {' or '.join(found)}. "
            "Use a config with the algorithm dqn, sac or ppo."
        )


def _check(config: BackpropConfig, scenario: Scenario) -> None:
    _require_supported_site(scenario)
    require_jax()


def _learner(config: BackpropConfig, scenario: Scenario) -> Learner:
    require_jax()
    from sunport.agents.backprop.learner import BackpropLearner

    return BackpropLearner(config, scenario)


def _policy(config: BackpropConfig, scenario: Scenario, weights: Arrays) -> BackpropPolicy:
    _require_supported_site(scenario)
    return BackpropPolicy(weights, config.deadline_guard)


ALGORITHM = Algorithm(BackpropConfig, _learner, _policy, _check, fits_any_step_and_cars=True)
