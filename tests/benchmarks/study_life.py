"""The study's state machine for longer than CI has time: python -m tests.benchmarks.study_life [STUDIES]"""

import sys

from hypothesis import HealthCheck, settings
from hypothesis.stateful import run_state_machine_as_test

from tests.host.cli.test_study_life import Study

if __name__ == "__main__":
    studies = int(sys.argv[1]) if len(sys.argv) > 1 else 100
    thorough = settings(
        max_examples=studies, stateful_step_count=30, deadline=None, database=None, suppress_health_check=[*HealthCheck]
    )
    run_state_machine_as_test(Study, settings=thorough)
    print(f"{studies} studies of up to 30 events: every sample was found, under its own subject and time")
