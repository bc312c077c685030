"""`edgesieve backup`: all graphs of a job to a file."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING

import click

from edgesieve.cli.options import json_option, kafka_options, with_settings

if TYPE_CHECKING:
    from edgesieve.settings import Settings

log = logging.getLogger("edgesieve")


@click.command()
@click.argument("path", type=click.Path(path_type=Path))
@kafka_options
@json_option
@with_settings
def backup(path: Path, as_json: bool, settings: "Settings") -> None:
    """Copy a job's graphs to a file or a folder, even while it runs.

    With --json, prints how far each input partition is counted.
    """
    import msgspec

    from edgesieve.cli.terminal import print_json
    from edgesieve.job.control.backups import back_up, file_at

    manifest = back_up(settings, path)
    if as_json:
        print_json(msgspec.to_builtins(manifest))
        return
    log.info("Wrote %s graphs to %s.", f"{manifest.graphs:,}", file_at(path))
    for place in manifest.inputs:
        if place.furthest > place.offset:
            log.info(
                "The backup covers %s below offset %d, and for some graphs below %d.",
                place.origin,
                place.offset,
                place.furthest,
            )
        elif place.offset:
            log.info("The backup covers %s below offset %d.", place.origin, place.offset)
