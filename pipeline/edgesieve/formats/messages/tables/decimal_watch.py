"""Tells decimals in base64 from words, in a column of events that bring no schema.

Padding gives a value away. One of three or six bytes has none, so only the rest of its column can tell.
"""

import logging

import numpy as np
import pyarrow as pa

from edgesieve.core.edges import compute, to_numpy
from edgesieve.formats.messages.fields.records import DECIMALS_AS_TEXT
from edgesieve.structures.arrays import Bools

log = logging.getLogger("edgesieve")

# Up to eight bytes. Without padding, only those of a positive number, whose first bit is clear.
_PADDED = r"^([A-Za-z0-9+/]{4}){0,2}([A-Za-z0-9+/][AQgw]==|[A-Za-z0-9+/]{2}[AEIMQUYcgkosw048]=)$"
_UNPADDED = r"^[A-Za-f]([A-Za-z0-9+/]{3}|[A-Za-z0-9+/]{7})$"
_FEWEST_TO_WARN, _MOST_KEPT = 8, 256


class DecimalWatch:
    """Judges one column, by the values that this process has read."""

    def __init__(self, topic: str, column: str) -> None:
        self._topic, self._column = topic, column
        self._has_padded = self._has_words = self._has_warned = False
        self._sample: set[str] = set()

    def decimals_among(self, texts: pa.Array) -> Bools:
        """The padded ones; and the others too, if the column has had one such and never a word."""
        is_padded = to_numpy(compute().ends_with(texts, "="))
        if is_padded.any():
            is_padded = to_numpy(compute().match_substring_regex(texts, _PADDED))
        if not self._has_words:
            could_be = is_padded | to_numpy(compute().match_substring_regex(texts, _UNPADDED))
            self._has_words = not could_be.all()
            self._has_padded |= bool(is_padded.any())
        if self._has_words:
            return is_padded
        if not self._has_padded and not self._has_warned:
            self._warn_if_likely(texts)
        return np.full(len(texts), self._has_padded)

    def _warn_if_likely(self, texts: pa.Array) -> None:
        """A number's last six bits take any value, where names and codes keep to one case."""
        if len(self._sample) < _MOST_KEPT:
            self._sample.update(texts.unique()[:_MOST_KEPT].to_pylist())
        lasts = [text[-1] for text in self._sample]
        if len(lasts) >= _FEWEST_TO_WARN and any(map(str.isupper, lasts)) and any(map(str.islower, lasts)):
            self._has_warned = True
            log.warning(
                "On the topic %s, every id in %s looks like a decimal in base64, and is taken as text. "
                "If the column is numeric, %s.",
                self._topic,
                self._column,
                DECIMALS_AS_TEXT,
            )
