"""Run the command line as `python -m pemslive`."""

from pemslive.cli.main import main

main()
