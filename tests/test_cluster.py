"""The job script in the manual starts MPI where Slurm's default is PMIx."""

import re

import pytest
from mpi import mpirun
from reference import ROOT


@pytest.mark.slow
def test_the_job_scripts_variables_survive_pmix():
    """Slurm's plugin is stood in for by the variable that it leaves, on which MPICH 5 aborts."""
    lines = re.findall(r"(?m)^export ([^#\n]*)", (ROOT / "docs/cluster.md").read_text())
    variables = dict(word.split("=") for line in lines for word in line.split())
    program = "from mpi4py import MPI; assert MPI.COMM_WORLD.allreduce(1) == 2"
    mpirun(2, "-c", program, env=variables | {"PMIX_NAMESPACE": "slurm.pmix.1.0"}, timeout=60)
