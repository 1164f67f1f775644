"""Work for the cluster tests. An item is a number to square, or the name of a way to misbehave."""

import os
import re
import signal
import time
from pathlib import Path


def prepare():
    return work


def cannot_prepare():
    raise ImportError("No module named 'my_markets'")


def work(item):
    match item:
        case "crash":
            os.kill(os.getpid(), signal.SIGKILL)
        case "exit":
            os._exit(3)
        case "hang":
            re.match("(a+)+b", "a" * 99)  # never lets another thread run
        case "kill worker":
            os.kill(os.getppid(), signal.SIGKILL)
            time.sleep(600)
        case "print":
            print("noise")
            return "printed"
        case "environment":
            return {name: value for name, value in os.environ.items() if "_THREADS" in name}
        case ("crash once", Path() as mark) if not mark.exists():
            mark.touch()
            os._exit(1)
        case ("crash once", _):
            return "recovered"
        case ("sleep", Path() as mark):
            mark.touch()
            time.sleep(600)
    return item * item
