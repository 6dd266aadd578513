"""Start a node so that a missing dependency gives one message and status 2, and the node is not respawned for ever.

As a program: python -m rider_ros.executables MODULE [--ros-args ...]
"""

import importlib
import sys
from collections.abc import Callable

from rider_model.dependencies import explain_missing


def executable(module: str) -> Callable[[], int]:
    """An entry point for the `main` of `module`, which is imported only when it is called."""

    def main() -> int:
        try:
            return importlib.import_module(module).main()
        except ModuleNotFoundError as error:
            print(f"error: {explain_missing(error)}", file=sys.stderr)
            return 2

    return main


if __name__ == "__main__":
    sys.exit(executable(sys.argv.pop(1))())
