"""Call the `solve` function that a job file names, and write its result beside that file."""

import importlib
import json
import os
import sys
import time
from pathlib import Path

if __name__ == "__main__":
    path = Path(sys.argv[1])
    job = json.loads(path.read_text())
    solve = importlib.import_module(job["module"]).solve
    if job["warm_up"]:
        solve(**job["warm_up"])
    wall, cpu = time.perf_counter(), time.process_time()
    answer = solve(**job["arguments"])
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    # A `solve` that times only part of its work returns "seconds", which overrides this time.
    answer = {"seconds": wall, "cpu_share": cpu / wall} | answer
    path.with_name(f"answer-{os.getpid()}.json").write_text(json.dumps(answer, default=list))
