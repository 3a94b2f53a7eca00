"""Run a job on SLURM: python deployments/slurm.py deployments/batch.toml

Needs corrsmooth's slurm extra, one environment on all nodes, and a shared file system for the
input and the output. Set the constants for your site. Run it where a long, light process may
run: it holds Dask's scheduler, which the nodes must reach, and which trusts whoever reaches it.
A job that ends is replaced. Set `patience` above the time that a job may wait in the queue.
"""

import getpass
import subprocess
import sys

from dask_jobqueue import SLURMCluster

QUEUE = "normal"
INTERFACE = None  # the network that the nodes share, such as "ib0"
WALLTIME = "02:00:00"
JOBS = 4
CORES = 16  # of each job
GIB_PER_CORE = 2
POLL_SECONDS = 60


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


def replace_ended_jobs(cluster):
    """Dask's own `adapt` does not, where a job has several workers."""
    submitted = {job.job_id for job in list(cluster.workers.values()) if job.job_id}
    squeue = ["squeue", "--noheader", "--format=%i", f"--user={getpass.getuser()}"]
    listed = subprocess.run(squeue, capture_output=True, text=True)
    wanted = JOBS + len(submitted - set(listed.stdout.split()))  # Dask still counts those
    if listed.returncode == 0 and wanted > len(cluster.worker_spec):
        cluster.scale(jobs=wanted)


def main(arguments):
    with make_cluster(scheduler_options={"dashboard_address": "127.0.0.1:0"}) as cluster:
        cluster.scale(jobs=JOBS)
        cluster.wait_for_workers(1)  # however long the queue is; the others join as they start
        # Half of a worker's share, since Dask pauses a worker that nears its limit.
        where = ["--scheduler", cluster.scheduler_address, "--memory", f"{GIB_PER_CORE / 2}GiB"]
        command = [sys.executable, "-m", "corrsmooth", "run", *where, "--config", *arguments]
        with subprocess.Popen(command) as run:
            while True:
                try:
                    return run.wait(POLL_SECONDS)
                except subprocess.TimeoutExpired:
                    replace_ended_jobs(cluster)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
