"""Tells of ids such as NULL on a topic, which its mapping should probably ignore, and of junk among ids."""

import json
import logging
from collections.abc import Sequence

import pyarrow as pa

from edgesieve.formats.placeholders import placeholders_in
from edgesieve.structures.arrays import Bools

log = logging.getLogger("edgesieve")


class PlaceholderWatch:
    """Looks for placeholders in one topic until it has warned once, and costs nothing from then on."""

    def __init__(self, topic: str, ignored: Sequence[str]) -> None:
        self._topic, self._ignored = topic, ignored
        self._has_warned = False
        self._junk_fields: set[str] = set()

    def note_junk(self, field: str, what: str) -> None:
        if field not in self._junk_fields:
            self._junk_fields.add(field)
            message = (
                "On the topic %s, %s holds %s, which is no id. Such values are left out of their records."
            )
            log.warning(message, self._topic, field, what)

    def look(self, columns: Sequence[pa.Array], counted: Bools | None) -> None:
        if self._has_warned:
            return
        if found := sorted({word for ids in columns for word in placeholders_in(ids, counted)}):
            self._has_warned = True
            log.warning(
                "On the topic %s, %s may stand for an unknown id, and as a vertex would join all that it "
                "touches. If so, set ignore_ids = %s under [inputs.%s].",
                self._topic,
                " and ".join(found),
                json.dumps([*self._ignored, *found]),
                json.dumps(self._topic),
            )
