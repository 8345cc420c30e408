"""`govem backup`: copy a server's database, or put a copy back."""

import tempfile
import time
from pathlib import Path

import click

from grencoder import GovemError
from grencoder.media.outputs import writing
from portal.cli.help import Command
from portal.cli.options.admin import data_option
from portal.cli.options.types import FILE
from portal.server.store.database import copy_database
from portal.server.store.folder import DataFolder, default_folder


@click.command("backup", cls=Command)
@click.argument("file", type=FILE)
@click.option("--restore", is_flag=True, help="Put FILE back. Stop the server first.")
@data_option
def command(file: Path, restore: bool, data: Path | None) -> None:
    """Copy a portal's database, or put a copy back.

    FILE gets the accounts, channels, keys and audit log, even while the server runs.
    Recordings are plain files in the data folder, for any tool to copy.
    """
    folder = DataFolder(data or default_folder())
    if restore:
        return _restore(file, folder)
    if file.exists():
        raise GovemError(f"{file} exists: give another name, or --restore to put it back")
    _copy_whole(folder.database, file)
    click.echo(f"Wrote {click.format_filename(file)}. It holds secrets: keep it to yourself.")


def _restore(file: Path, folder: DataFolder) -> None:
    with folder.locked():
        draft = folder.path / "restored.db"
        kept = folder.path / f"replaced-{time.time_ns()}"
        _copy_whole(file, draft)
        with writing(folder.path):
            kept.mkdir()
            for old in list(folder.path.glob(f"{folder.database.name}*")):  # With its write-ahead log.
                old.rename(kept / old.name)
            draft.rename(folder.database)
    click.echo(f"Restored. What was there is in {click.format_filename(kept)}.")


def _copy_whole(source: Path, target: Path) -> None:
    """A failure leaves nothing that looks like a backup."""
    with writing(target), tempfile.TemporaryDirectory(dir=target.parent, prefix=".govem-") as scratch:
        copy_database(source, draft := Path(scratch, target.name))
        draft.replace(target)
