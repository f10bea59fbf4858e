"""Run a command, and print its wall time, CPU time and peak memory in bytes.

A child's peak memory starts at its parent's, so the parent has to be as small as this one.
"""

import resource
import signal
import subprocess
import sys
import time

if __name__ == "__main__":
    limit, *command = sys.argv[1:]
    started = time.perf_counter()
    # Waiting with a time-out polls, which would blur the time. An alarm does not.
    child = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=sys.stderr)
    signal.signal(signal.SIGALRM, lambda *_: child.terminate())
    signal.alarm(int(limit))
    status = child.wait()
    seconds, used = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN)
    if status:
        sys.exit(f"Ended with status {status}" if signal.alarm(0) else f"Stopped after {limit} s")
    unit = 1 if sys.platform == "darwin" else 1024
    print(seconds, used.ru_utime + used.ru_stime, used.ru_maxrss * unit)
