import subprocess
import sys

PROGRAM = """
import signal, threading, time
from typing import NamedTuple

import numpy as np

from nwb_isi.kernels import kernel


class Result(NamedTuple):
    values: np.ndarray


@kernel()
def spin(flags):
    flags[0] = 1
    # Reading through a call keeps the compiler from taking the flag for a constant.
    while flags.copy()[1] == 0:
        pass
    return Result(np.ones(3))


def interrupt():
    while not flags[0]:
        time.sleep(0.01)
    signal.raise_signal(signal.SIGINT)
    flags[1] = 1


signal.signal(signal.SIGINT, signal.default_int_handler)
spin(np.ones(2))
flags = np.zeros(2)
threading.Thread(target=interrupt).start()
try:
    spin(flags)
except KeyboardInterrupt:
    print("interrupted", signal.getsignal(signal.SIGINT) is signal.default_int_handler)
"""


def test_ctrl_c_in_a_kernel_that_returns_a_tuple_is_no_crash():
    run = subprocess.run(
        [sys.executable, "-c", PROGRAM], capture_output=True, timeout=120, check=False
    )
    assert (run.returncode, run.stdout.split()) == (0, [b"interrupted", b"True"])
