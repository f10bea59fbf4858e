"""The manual's Slurm job script can start MPI on a cluster whose default launcher is PMIx."""

import re

import pytest
from mpi import mpirun
from reference import ROOT


@pytest.mark.slow
def test_the_job_scripts_variables_survive_pmix():
    """The test imitates Slurm's PMIx plugin by setting PMIX_NAMESPACE, which aborts MPICH 5."""
    lines = re.findall(r"(?m)^export ([^#\n]*)", (ROOT / "docs/cluster.md").read_text())
    variables = dict(word.split("=") for line in lines for word in line.split())
    program = "from mpi4py import MPI; assert MPI.COMM_WORLD.allreduce(1) == 2"
    mpirun(2, "-c", program, env=variables | {"PMIX_NAMESPACE": "slurm.pmix.1.0"}, timeout=60)
