"""Kafka's compression codecs, with a bound on what they may produce."""

import cramjam
import numpy as np

GZIP, SNAPPY, LZ4, ZSTD = 1, 2, 3, 4
MOST_BATCH_BYTES = 128 << 20

_STREAMS = {GZIP: cramjam.gzip, LZ4: cramjam.lz4, ZSTD: cramjam.zstd}
_XERIAL_MAGIC, _XERIAL_HEADER_BYTES = b"\x82SNAPPY\x00", 16
_TOO_LARGE = f"it decompresses to more than {MOST_BATCH_BYTES >> 20} MiB"


class Decompressor:
    """Decompresses record batches, and keeps its working space from one to the next."""

    def __init__(self) -> None:
        self._space = np.empty(1 << 20, np.uint8)

    def decompress(self, codec: int, payload: memoryview) -> bytes:
        """ValueError says why that cannot be done."""
        try:
            return _unsnap(payload) if codec == SNAPPY else self._stream(codec, payload)
        except cramjam.DecompressionError as error:
            raise ValueError(f"it cannot be decompressed ({error})") from None

    def _stream(self, codec: int, payload: memoryview) -> bytes:
        if codec not in _STREAMS:
            raise ValueError(f"its compression codec, number {codec}, is unknown")
        while True:
            try:
                return self._space[: _STREAMS[codec].decompress_into(payload, self._space)].tobytes()
            except cramjam.DecompressionError as error:
                # Only its wording tells a full buffer from damage.
                if "whole buffer" not in str(error):
                    raise
            if len(self._space) >= MOST_BATCH_BYTES:
                raise ValueError(_TOO_LARGE)
            self._space = np.empty(min(len(self._space) * 8, MOST_BATCH_BYTES), np.uint8)


def _unsnap(payload: memoryview) -> bytes:
    """Java clients write blocks that follow their lengths; librdkafka writes one bare block."""
    blocks = [payload]
    if payload[: len(_XERIAL_MAGIC)] == _XERIAL_MAGIC:
        blocks, at = [], _XERIAL_HEADER_BYTES
        while at < len(payload):
            size = int.from_bytes(payload[at : at + 4], "big")
            blocks.append(payload[at + 4 : at + 4 + size])
            at += 4 + size
    if sum(map(cramjam.snappy.decompress_raw_len, blocks)) > MOST_BATCH_BYTES:
        raise ValueError(_TOO_LARGE)
    return b"".join([bytes(cramjam.snappy.decompress_raw(block)) for block in blocks])
