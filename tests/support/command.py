"""Running the pemslive command."""

import json
import subprocess
import sys

from click.testing import CliRunner

from pemslive.cli.main import cli

PEMSLIVE = [sys.executable, "-m", "pemslive"]


def invoke(*args, stdin=None):
    """Run a command in this process. The result has exit_code, stdout and stderr."""
    return CliRunner().invoke(cli, [str(arg) for arg in args], input=stdin, catch_exceptions=False)


def run(*args, **options):
    """Run a command as its own process."""
    return subprocess.run([*PEMSLIVE, *map(str, args)], capture_output=True, text=True, **options)


def json_lines(text):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return [json.loads(line, parse_constant=refuse) for line in text.splitlines()]
