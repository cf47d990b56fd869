"""`backprop` and `pretrained` against their rivals, week by week.

Run it where docs/results.md has you train the agents.
"""

from sunport.leaderboard import evaluate
from sunport.leaderboard.metrics.periods import blocks
from sunport.leaderboard.metrics.rows import by_block
from sunport.leaderboard.metrics.statistics import difference_interval

MPC = [["mpc-forecast"], ["mpc-stochastic"]]
GUARDED = [
    f"{rule}+guard" for rule in ("fcfs", "edf", "llf", "pv-first", "price-first", "fixed-cap")
]
RULES = [*GUARDED, "fcfs", "edf", "llf", "pv-first", "price-first"]
# Scenario, overrides, the agent, and groups of rivals. It meets the best of each group.
CONTESTS: list[tuple[str, dict[str, float], str, list[list[str]]]] = [
    ("workplace", {}, "runs/workplace/backprop", [*MPC, RULES]),
    ("workplace-uncertain", {}, "runs/workplace-uncertain/backprop", [*MPC, RULES]),
    ("workplace-2021", {}, "runs/workplace/backprop", [*MPC, ["mpc", "mpc-robust"], RULES]),
    ("demo", {}, "pretrained", [*MPC, RULES]),
    ("workplace", {"site.grid_limit_kw": 70}, "pretrained", [*MPC, RULES]),
    ("workplace", {"site.grid_limit_kw": 150}, "pretrained", [*MPC, RULES]),
]


def report(
    scenario: str, overrides: dict[str, float], agent: str, groups: list[list[str]], split: str
) -> None:
    rivals = [name for group in groups for name in group]
    board = evaluate(scenario, [agent, *rivals], split=split, overrides=overrides, workers=1)
    (ours,) = (row for row in board.rows if not row.bound and row.policy not in rivals)
    weeks, _ = blocks(board.scenario.site, board.scenario.episodes(split))
    optimum = by_block(board.episodes, "optimal", "objective", weeks)[0]
    regrets = by_block(board.episodes, ours.policy, "regret", weeks)
    by_seed = ", ".join(f"{100 * one.sum() / optimum.sum():.2f}" for one in regrets)
    print(f"{scenario} {overrides or ''} {split}: {ours.policy} has a regret of {by_seed}%")
    for group in groups:
        rival = min((board[name] for name in group), key=lambda row: row.regret)
        theirs = by_block(board.episodes, rival.policy, "regret", weeks)
        lead = theirs.mean(axis=0) - regrets.mean(axis=0)
        ends = difference_interval(theirs, regrets)
        interval = f"{ends[0]:.1f} to {ends[1]:.1f}" if ends else "no interval"
        print(
            f"    {rival.policy:18}{100 * theirs.sum() / optimum.sum():7.2f}%, behind by "
            f"{100 * lead.sum() / optimum.sum():.2f} points or EUR {lead.sum():.1f} ({interval}), "
            f"and in {(lead > 0).sum()} of {len(lead)} weeks",
            flush=True,
        )


if __name__ == "__main__":
    for contest in CONTESTS:
        report(*contest, "test")
    for name in ("workplace", "workplace-uncertain"):
        report(name, {}, "pretrained", MPC, "validation")
