"""The timed jobs as a pytest-benchmark suite, to compare one commit with another."""

import pytest

from bench import jobs


@pytest.fixture(scope="module")
def log():
    return jobs.flight(200_000).log


@pytest.mark.parametrize("name", jobs.JOBS)
def test_job(benchmark, log, name):
    try:
        job = jobs.JOBS[name](log)
    except ModuleNotFoundError as error:
        pytest.skip(f"{error.name} is not installed")
    benchmark.group, benchmark.extra_info["samples"] = "200,000 samples at 1 kHz", len(log)
    assert benchmark(job) is not None
