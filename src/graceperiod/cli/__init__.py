"""The `graceperiod` command. Heavy modules load only once the arguments are known to be good."""

import argparse
import sys
import traceback
from collections.abc import Sequence

from graceperiod import __version__
from graceperiod.errors import InputError, NotebookError

from . import notebooks, own_files
from .options import BAD_INPUT, FOUND, INTERNAL, INTERRUPTED, reading_options, without_reading


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="graceperiod", description="Individually fair revenue management (arXiv:2402.08533)."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    notebooks.add_commands(commands)
    own_files.add_commands(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    args = _parser().parse_args(argv)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # a Windows pipe cannot print α
    try:
        return int(args.run(args))
    except (InputError, OSError, NotebookError) as error:
        message = str(error)
        if stop := getattr(error, "stop", None):
            words = without_reading(sys.argv[1:] if argv is None else argv)
            message = stop.ending_in(stop.in_a_shell(words, reading_options(args)))
        print("graceperiod:", message, *getattr(error, "__notes__", []), file=sys.stderr)
        if getattr(error, "bad_input", True):
            return BAD_INPUT
        return FOUND if args.run is notebooks.run_reproduce else INTERNAL
    except KeyboardInterrupt:
        print("\ngraceperiod: interrupted. Run it again to resume.", file=sys.stderr)
        return INTERRUPTED
    except Exception as error:
        traceback.print_exc()
        cause = "out of memory" if isinstance(error, MemoryError) else "an internal error"
        print(f"graceperiod: {cause}, so there is no result.", file=sys.stderr)
        return INTERNAL
