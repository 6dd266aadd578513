"""The frame of both programs: lazy subcommands, and one message in place of a traceback."""

import argparse
import importlib
import os
import sys
from collections.abc import Mapping, Sequence

from rider_model import __version__
from rider_model.dependencies import explain_missing
from rider_model.errors import InputError


def dispatch(program: str, package: str, commands: Mapping[str, str], argv: Sequence[str] | None) -> int:
    """Run `package.<name>_command`, a module with `add_arguments(parser)` and `run(arguments) -> int`."""
    # The matrices are small: more BLAS threads only spin.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    try:
        arguments = _parse(program, package, commands, list(sys.argv[1:] if argv is None else argv))
        return int(arguments.run(arguments))
    except (InputError, OSError) as error:
        print(f"{program}: {error}", file=sys.stderr)
        return 2
    except ModuleNotFoundError as error:
        print(f"{program}: {explain_missing(error)}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130


def _parse(program: str, package: str, commands: Mapping[str, str], words: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog=program)
    parser.add_argument("--version", action="version", version=f"{program} {__version__}")
    choices = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in commands.items():
        command = choices.add_parser(name, help=summary, description=summary)
        if words[:1] == [name]:  # only the chosen command is imported, to start quickly
            module = importlib.import_module(f"{package}.{name}_command")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser.parse_args(words)
