"""The `plan` executable: checks a graph's input and prints its processes as JSON, for a launch file.

plan GRAPH OPTIONS_AS_JSON
"""

import json
import os
import sys
from dataclasses import asdict

from rider_fusion.live import graph
from rider_model.errors import InputError


def main() -> int:
    name, options = sys.argv[1:]
    try:
        processes = getattr(graph, name)(**json.loads(options))
    except (InputError, OSError) as error:
        print(error, file=sys.stderr)
        return 2
    print(json.dumps([asdict(process) | {"role": process.role.name} for process in processes]), flush=True)
    os._exit(0)  # with no clearing up: the graph's temporary files lie in the launch file's TMPDIR, and it needs them
