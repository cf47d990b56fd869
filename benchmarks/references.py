"""Make the shipped reference results of a suite: leaderboard/suite/references.jsonl.

    python benchmarks/references.py                          # the optimum and the baselines
    python benchmarks/references.py --policies mpc-forecast  # add one policy
    python benchmarks/references.py --policies mpc --again   # after a change to that policy

It plays only what the file lacks, so after a stop the same command goes on where it was.
"""

import argparse

from sunport.cli.shared_arguments import add_parallel
from sunport.data.scenarios.suites import SUITES
from sunport.leaderboard.suite.run import make_references

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--suite", default="suite-v1", choices=SUITES)
    parser.add_argument("--tasks", metavar="A,B", help="only these tasks of the suite")
    parser.add_argument("--policies", default="baselines", metavar="A,B")
    parser.add_argument("--again", action="store_true", help="replace these policies' results")
    add_parallel(parser)
    args = parser.parse_args()
    tasks = args.tasks and args.tasks.split(",")
    options = args.again, args.workers, args.scheduler
    for line in make_references(SUITES[args.suite], args.policies.split(","), tasks, *options):
        print(line, flush=True)
