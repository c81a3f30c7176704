"""Open a results folder. Older formats are converted here, so no other code meets them.

Format 2 needs little: its files are those of the present format, but for the table of records.
"""

import gzip
import json
import logging
import os
import zlib
from contextlib import suppress
from functools import partial
from typing import Any
from urllib.parse import urlparse

from rayconvex.errors import InputError
from rayconvex.store import format1, layout
from rayconvex.store.contents import Contents
from rayconvex.store.disk import DiskFolder
from rayconvex.store.folder import Folder, Location, is_url
from rayconvex.store.lease import Lease
from rayconvex.store.overlay import OverlayFolder
from rayconvex.store.record import StudyRecord
from rayconvex.store.stored_files import DamagedFile, delete_file, list_files, set_aside
from rayconvex.store.tidying import TIDYING

logger = logging.getLogger(__name__)

_PRESENT = {"format": layout.FORMAT}
# A damaged marker says nothing, so all that an older format may have left is looked for.
_UNKNOWN = {"format": 1}
# In a bucket of format 2, the studies that had not begun were only in this file.
_OLD_INDEX = "index.json.gz"


def open_folder(location: Location) -> Folder:
    """The backend for a path or a URL."""
    if isinstance(location, str) and location.startswith("file://"):
        from urllib.request import url2pathname

        parts = urlparse(location.replace("?", "%3F").replace("#", "%23"))
        return DiskFolder(url2pathname(parts.netloc + parts.path))
    if is_url(location):
        from rayconvex.store.bucket.folder import BucketFolder

        return BucketFolder(str(location))
    if os.fspath(location).replace("\\", "/").startswith(("s3:/", "gs:/")):
        raise InputError(
            "A URL needs two slashes, as in s3://BUCKET/FOLDER. Give it as text, not as a Path."
        )
    return DiskFolder(location)


def read_marker(folder: Folder) -> dict[str, Any] | DamagedFile:
    """The content of rayconvex.json, or what is wrong with it."""
    try:
        return Contents(folder).marker()
    except DamagedFile as damage:
        return damage


def open_for_reading(folder: Folder) -> Contents:
    """The folder with its records loaded. An older format is converted in memory."""
    contents, marker = _load(folder)
    if format1.is_present(contents, marker):
        contents, _ = _load(OverlayFolder(folder))
        format1.convert(contents, lambda damage: logger.warning(str(damage)))
    return contents


def refuse_foreign_folder(folder: Folder) -> None:
    """Raise InputError if writing here would mix our files with someone else's."""

    def is_ours() -> bool:
        return not getattr(read_marker(folder), "missing", False)

    if not is_ours():
        tables = (place for table in Contents(folder).tables for place in table.places)
        for place in (*tables, layout.STUDIES):
            # A run may have begun here since the first look. It writes its marker first.
            if list_files(folder, place) and not is_ours():
                raise InputError(
                    f"{folder.where(place)} exists, but {folder.location} is not a results "
                    f"folder: it has no {layout.MARKER}. Choose another output folder."
                )


def open_for_writing(folder: Folder, lease: Lease) -> Contents:
    """The folder with its records loaded, after making it or converting it if need be."""
    if getattr(read_marker(folder), "missing", False):
        Contents(folder).write_marker()
    contents, marker = _load(folder)
    if marker != _PRESENT or format1.is_present(contents, marker):
        with lease.exclusive(TIDYING):
            contents = _convert(folder)
    _enter_records(contents)
    return contents


def recover_lost_record(contents: Contents, record: StudyRecord) -> None:
    """Convert the files of a study that were passed over because its record could not be read."""
    if format1.own_files(contents.folder, record.id):
        format1.convert_studies(contents, [record], partial(set_aside, contents.folder))


def _load(folder: Folder) -> tuple[Contents, dict[str, Any]]:
    contents, marker = Contents(folder), read_marker(folder)
    if isinstance(marker, DamagedFile):
        marker = _UNKNOWN
    contents.records.load(every_file=marker != _PRESENT or not folder.is_remote)
    if marker != _PRESENT:
        _load_old_index(contents)
    return contents, marker


def _convert(folder: Folder) -> Contents:
    if isinstance(damage := read_marker(folder), DamagedFile):
        set_aside(folder, damage)
    contents, marker = _load(folder)  # Another writer may have done it meanwhile.
    if format1.is_present(contents, marker):
        contents.write_marker(migrating=True)  # This keeps older versions out.
        format1.convert(contents, partial(set_aside, folder))
    _enter_records(contents)
    contents.write_marker()
    for name in (_OLD_INDEX, ".claim", ".lock"):
        delete_file(folder, name)
    return contents


def _enter_records(contents: Contents) -> None:
    """Put the records that are only in study.json files into the table."""
    records = contents.records
    records.write({study: records.latest[study] for study in sorted(records.only_in_files)})
    records.only_in_files.clear()


def _load_old_index(contents: Contents) -> None:
    records = contents.records
    unreadable = OSError, zlib.error, EOFError, ValueError, TypeError, AttributeError, DamagedFile
    with suppress(*unreadable):
        index = json.loads(gzip.decompress(contents.folder.read(_OLD_INDEX)))
        for study, (tag, text) in index.items():
            if tag is None and study not in records.latest:
                records.include(records.decode(study, text, _OLD_INDEX))
                records.only_in_files.add(study)
