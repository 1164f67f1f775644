"""One Parquet file of results: its name, how it is encoded, and how damage to it is noticed.

A file never changes, and its name ends in the CRC-32 of its bytes. Parquet's own page
checksums leave out the footer and page headers, and DuckDB does not verify them.
"""

import re
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import BinaryIO, Literal, cast

import pyarrow as pa
import pyarrow.parquet as pq

from ..errors import DamagedFileError
from ..filesystems.base import Entry, FileSystem
from .schema import fits, widened

# Only unproven rows are ever replaced. Keeping them apart spares the large files a retry.
Series = Literal["optimal", "unproven"]

_NAME = re.compile(r"(optimal|unproven)-(\d{8,})-([0-9a-f]{8})\.parquet")
_ROW_GROUP_ROWS = 4096
_ROW_GROUP_BYTES = 8 << 20
_BATCH_ROWS = 512


class OtherColumnsError(DamagedFileError):
    """A sound file from a study with other factors."""


def file_name(series: Series, number: int, data: bytes) -> str:
    return f"{series}-{number:08d}-{zlib.crc32(data):08x}.parquet"


def series_of(name: str) -> Series:
    return cast(Series, _parts(name)[1])


def number_of(name: str) -> int:
    return int(_parts(name)[2])


def encode(batches: Iterable[pa.RecordBatch], schema: pa.Schema) -> bytes:
    """A whole file, with no more than a row group uncompressed at a time."""
    sink = pa.BufferOutputStream()
    # Dictionaries help to group by labels. On amounts and plans they double the time to write.
    labels = [field.name for field in schema if field.type == pa.string()]
    # No reader skips rows by the least and greatest values inside a list.
    flat = [field.name for field in schema if not pa.types.is_list(field.type)]
    with pq.ParquetWriter(
        sink,
        schema,
        compression="zstd",
        use_dictionary=labels,
        write_statistics=flat,
        write_page_checksum=True,
    ) as writer:
        for group in _row_groups(batches):
            writer.write_table(pa.Table.from_batches(group, schema))
    return bytes(sink.getvalue())


def verify(name: str, file: BinaryIO) -> None:
    expected, checksum = int(_parts(name)[3], 16), 0
    while chunk := file.read(1 << 20):
        checksum = zlib.crc32(chunk, checksum)
    if checksum != expected:
        raise DamagedFileError("it was cut short or changed after it was written")


class ResultFile:
    """An open file, whose rows come in the output's schema whatever format it was written in."""

    def __init__(self, parquet: pq.ParquetFile, schema: pa.Schema) -> None:
        self._parquet = parquet
        self._schema = schema
        stored = parquet.schema_arrow
        self._names = stored.names
        self.is_outdated = bool(stored != schema)
        if self.is_outdated and not fits(stored, schema):
            raise OtherColumnsError("its columns are not this output's")

    def read(self, columns: Sequence[str] | None) -> pa.Table:
        wanted = pa.schema(map(self._schema.field, columns)) if columns else self._schema
        held = [name for name in wanted.names if name in self._names]
        return widened(self._parquet.read(held, use_threads=False), wanted)

    def batches(self) -> Iterator[pa.RecordBatch]:
        for batch in self._parquet.iter_batches(_BATCH_ROWS, use_threads=False):
            yield widened(batch, self._schema)


@contextmanager
def opened(filesystem: FileSystem, entry: Entry, schema: pa.Schema) -> Iterator[ResultFile]:
    """From S3 only the columns that are read are fetched, and so only their pages are verified."""
    _parts(entry.name)
    with filesystem.open(entry) as file:
        if filesystem.is_local:
            verify(entry.name, file)
        with parsed(file, schema) as result_file:
            yield result_file


def read_columns(
    filesystem: FileSystem, entry: Entry, schema: pa.Schema, columns: Sequence[str] | None
) -> pa.Table:
    with opened(filesystem, entry, schema) as file:
        return file.read(columns)


def read_batches(filesystem: FileSystem, path: str, schema: pa.Schema) -> Iterator[pa.RecordBatch]:
    """Every row of a file that is verified as a whole, a few at a time."""
    file = pa.BufferReader(filesystem.read(path))
    verify(path.rpartition("/")[2], file)
    with parsed(file, schema) as result_file:
        yield from result_file.batches()


@contextmanager
def parsed(file: BinaryIO, schema: pa.Schema) -> Iterator[ResultFile]:
    try:
        parquet = pq.ParquetFile(file, page_checksum_verification=True, pre_buffer=False)
        yield ResultFile(parquet, schema)
    except (OSError, pa.ArrowInvalid, pa.ArrowNotImplementedError, UnicodeDecodeError) as error:
        if getattr(error, "errno", None):  # the file system failed, not the file
            raise
        raise DamagedFileError(f"it is not sound Parquet ({str(error).strip()})") from error


def _parts(name: str) -> re.Match[str]:
    if parts := _NAME.fullmatch(name):
        return parts
    raise DamagedFileError("bundlesweep wrote no file of this name")


def _row_groups(batches: Iterable[pa.RecordBatch]) -> Iterator[list[pa.RecordBatch]]:
    group: list[pa.RecordBatch] = []
    rows = size = 0
    for batch in batches:
        group.append(batch)
        rows += batch.num_rows
        size += batch.get_total_buffer_size()
        if rows >= _ROW_GROUP_ROWS or size >= _ROW_GROUP_BYTES:
            yield group
            group, rows, size = [], 0, 0
    if rows:
        yield group
