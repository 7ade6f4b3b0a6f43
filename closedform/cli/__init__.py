"""The command line: parse, call the API, print."""

import gc
import io
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

import click

from closedform.cli.top import closedform
from numeric.errors import ClosedformError, ProofError


def run(arguments: Sequence[str] | None = None) -> int:
    """The exit status: 0 done, 1 a check failed, 2 bad input, 130 interrupted."""
    try:
        return int(closedform.main(arguments, prog_name="closedform", standalone_mode=False) or 0)
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message(), err=True)
        return 2
    except (click.ClickException, ClosedformError) as error:
        message = error.format_message() if isinstance(error, click.ClickException) else str(error)
        click.echo(f"error: {' '.join(message.split())}", err=True)
        return 1 if isinstance(error, ProofError) else 2
    except OSError as error:
        click.echo(f"error: input or output failed: {error.strerror}", err=True)
        return 2
    except click.Abort:
        click.echo("interrupted", err=True)
        return 130


def main() -> NoReturn:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    # These matrices are small, and starting a pool of BLAS threads costs more than it saves.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Algebra and sweeps make millions of small objects, few of them in cycles.
    gc.set_threshold(200_000)
    sys.exit(run())
