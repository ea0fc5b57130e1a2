"""How long `railsim run ladder/00` takes with an empty kernel cache, and after that."""

import os
import statistics
import subprocess
import sys
import tempfile
import time


def seconds(arguments, cache):
    began = time.perf_counter()
    subprocess.run(
        [sys.executable, *arguments],
        env=os.environ | {"NUMBA_CACHE_DIR": cache},
        check=True,
        capture_output=True,
    )
    return time.perf_counter() - began


if __name__ == "__main__":
    command = ["-m", "railsim", "run", "ladder/00"]
    with tempfile.TemporaryDirectory() as folder:
        print(f"first run   {seconds(command, folder):.1f} s")
        print(f"later runs  {statistics.median(seconds(command, folder) for _ in range(3)):.1f} s")
        print(f"import numba alone  {seconds(['-c', 'import numba'], folder):.1f} s")
