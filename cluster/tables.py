"""A batch's rows as compressed Arrow: made on a worker, and ready to store when they arrive."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pyarrow as pa

_CODEC = "lz4"  # a third larger than zstd, and four times as quick for the driver to read


class Packed(NamedTuple):
    data: bytes
    full_size: int


def pack(schema: pa.Schema, rows: Sequence[Mapping[str, Any]]) -> Packed:
    return compressed(pa.RecordBatch.from_pylist(rows, schema))


def compressed(rows: pa.RecordBatch) -> Packed:
    message = rows.serialize()
    return Packed(pa.compress(message, _CODEC, asbytes=True), message.size)


def unpack(schema: pa.Schema, packed: Packed) -> pa.RecordBatch:
    message = pa.decompress(packed.data, packed.full_size, _CODEC)
    return pa.ipc.read_record_batch(message, schema)
