"""The recipes whose systems are not at hand, as far as they can be tried without them."""

import os
import re
import runpy
import tomllib

import pytest
import yaml

from tests.pipeline.helpers import ROOT, wait_for

ON_LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
# Stand-ins for SLURM's commands, whose queue is a folder with a file for each job.
SLURM = {
    "sbatch": 'touch "$QUEUE/$$"; echo "Submitted batch job $$"',
    "squeue": 'ls "$QUEUE"',
    "scancel": 'rm -f "$QUEUE/$1"',
}


@pytest.fixture
def recipe():
    return runpy.run_path(str(ROOT / "deployments" / "slurm.py"))


def test_the_slurm_recipe_asks_for_single_threaded_workers(recipe):
    with recipe["make_cluster"](scheduler_options=ON_LOOPBACK) as cluster:
        script = cluster.job_script()
    assert "#SBATCH --cpus-per-task=16" in script
    assert "--nthreads 1" in script


def test_the_slurm_recipe_replaces_the_jobs_that_have_ended(recipe, tmp_path, monkeypatch):
    queue, jobs = tmp_path / "queue", recipe["JOBS"]
    queue.mkdir()
    for name, script in SLURM.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setenv("QUEUE", str(queue))
    with recipe["make_cluster"](scheduler_options=ON_LOOPBACK) as cluster:

        def submitted():
            return sum(bool(job.job_id) for job in list(cluster.workers.values()))

        cluster.scale(jobs=jobs)
        wait_for(lambda: submitted() == jobs, "the first jobs")
        for ended, total in [(0, jobs), (3, jobs + 3), (1, jobs + 4)]:
            for job in list(queue.iterdir())[:ended]:
                job.unlink()
            recipe["replace_ended_jobs"](cluster)
            assert len(cluster.worker_spec) == total
            wait_for(lambda total=total: submitted() == total, "their successors")
            assert len(list(queue.iterdir())) == jobs
    assert not list(queue.iterdir())


def test_the_image_has_every_reader_and_the_tested_versions():
    text = (ROOT / "deployments" / "Dockerfile").read_text()
    extras = set(re.search(r"/source\[(.*)\]", text)[1].split(","))
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert {"grib", "icechunk", "s3"} <= extras <= project["optional-dependencies"].keys()
    copied = " ".join(re.findall(r"^COPY (.*) \S+$", text, re.MULTILINE)).split()
    assert "--constraint /source/constraints.txt" in text and "constraints.txt" in copied
    assert all((ROOT / name).exists() for name in copied)


def test_compose_passes_on_what_the_jobs_need():
    compose = yaml.safe_load((ROOT / "deployments" / "compose.yaml").read_text())
    named = re.findall(r"env:(\w+)", (ROOT / "deployments" / "serve.toml").read_text())
    needed = {*named, "AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_ENDPOINT_URL"}
    assert needed <= compose["services"]["updates"]["environment"].keys()
