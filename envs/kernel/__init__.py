"""The numba-compiled code that steps a batch of environments. Nothing here is public.

`step.py` is the entry point, and `layout.py` describes the state. In one step:

1. `requests.py` turns the action into the powers that it asks for.
2. `gate.py` corrects them, with `battery.py`, `guard.py` (deadlines) and `limits.py`.
3. `physics.py` charges the cars and the battery, and `meter.py` prices the step.
4. `observation.py` prepares the next step and writes its observation.

Where a car's demand is not known, `uncertainty.py` keeps the site's beliefs apart from the truth.

Set `NUMBA_DISABLE_JIT=1` to run it as plain Python, for a debugger or for coverage.
"""
