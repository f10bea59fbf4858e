"""Run a command, and print its wall time, CPU time and peak memory in bytes.

A child process's peak memory is never reported as less than its parent's, so the command is started
from this small script and not from the benchmark's large process.
"""

import resource
import signal
import subprocess
import sys
import time

if __name__ == "__main__":
    limit, *command = sys.argv[1:]
    started = time.perf_counter()
    # Use an alarm for the time limit. Waiting with a time-out would poll, and blur the timing.
    # File descriptors stay open, because MPICH gives each rank one to reach its launcher.
    child = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=sys.stderr, close_fds=False)
    signal.signal(signal.SIGALRM, lambda *_: child.terminate())
    signal.alarm(int(limit))
    status = child.wait()
    seconds, used = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN)
    if status:
        sys.exit(f"Ended with status {status}" if signal.alarm(0) else f"Stopped after {limit} s")
    unit = 1 if sys.platform == "darwin" else 1024
    # A single write, so that the lines of several ranks are not mixed.
    sys.stdout.write(f"{seconds} {used.ru_utime + used.ru_stime} {used.ru_maxrss * unit}\n")
