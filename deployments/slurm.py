"""Run a job on SLURM: python deployments/slurm.py deployments/batch.toml

Needs corrsmooth's slurm extra, one environment on all nodes, and a shared file system for the
input and the output. Set the constants for your site. Run it where a long, light process may
run: it holds Dask's scheduler, which the nodes must reach, and which trusts whoever reaches it.
"""

import subprocess
import sys

from dask_jobqueue import SLURMCluster

QUEUE = "normal"
INTERFACE = None  # the network that the nodes share, such as "ib0"
WALLTIME = "02:00:00"
JOBS = 4
CORES = 16  # of each job
GIB_PER_CORE = 2


def make_cluster(**options):
    return SLURMCluster(
        queue=QUEUE,
        walltime=WALLTIME,
        cores=CORES,
        processes=CORES,  # one thread in each, since the stages hold the interpreter in part
        memory=f"{CORES * GIB_PER_CORE}GiB",
        interface=INTERFACE,
        job_script_prologue=["export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1"],
        **options,
    )


def main(arguments):
    with make_cluster(scheduler_options={"dashboard_address": "127.0.0.1:0"}) as cluster:
        cluster.scale(jobs=JOBS)
        cluster.wait_for_workers(1)  # however long the queue is; the others join as they start
        # Half of a worker's share, since Dask pauses a worker that nears its limit.
        where = ["--scheduler", cluster.scheduler_address, "--memory", f"{GIB_PER_CORE / 2}GiB"]
        return subprocess.call(
            [sys.executable, "-m", "corrsmooth", "run", *where, "--config", *arguments]
        )


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
