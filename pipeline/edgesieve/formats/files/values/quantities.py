"""Weights and times, from the ways in which people spell them."""

import re
import unicodedata
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np
import pyarrow as pa

from edgesieve.core.columns import LATEST_TIME, UNITS_A_SECOND, parse_time
from edgesieve.core.edges import Fault, floats, present, to_arrow, to_numpy
from edgesieve.formats.files.options import Options
from edgesieve.formats.files.text.spelling import DATE, MONTHS
from edgesieve.formats.files.values.arrays import empty_as_null, matching
from edgesieve.structures.arrays import Floats

_POINT = re.compile(r"[-+]?(\d+|[1-9]\d{0,2}([, ']\d{3})+)?(\.\d*)?([eE][-+]?\d+)?")
_COMMA = re.compile(r"[-+]?(\d+|[1-9]\d{0,2}([. ']\d{3})+)?(,\d*)?([eE][-+]?\d+)?")
_SPREADSHEET_EPOCH_DAYS = 25569


class Quantities:
    """Reads one file's weights and times.

    The decimal mark and date order of earlier values hold for later ones.
    """

    def __init__(self, options: Options, warn: Callable[[str, str], None]) -> None:
        self._options, self._warn = options, warn
        self._decimals: set[str] = set()
        self._orders: set[str] = set()
        self._unit = options.time

    def convert(self, role: str, column: pa.Array) -> tuple[pa.Array, list[Fault]]:
        """A column of weights or times, as `to_batch` takes it."""
        if pa.types.is_dictionary(column.type):
            column = column.dictionary_decode()
        is_text = column.type in (pa.string(), pa.large_string(), pa.string_view())
        if is_text:
            column = empty_as_null(column.cast(pa.string()))
            values, faults = self._weights(column) if role == "weight" else self._times(column)
        elif role == "time" and (pa.types.is_integer(column.type) or pa.types.is_floating(column.type)):
            values, faults = self._seconds(floats(column)), []
        else:
            return column, []
        return to_arrow(values, missing=~present(column)), faults

    def _weights(self, column: pa.Array) -> tuple[Floats, list[Fault]]:
        if "comma" not in (self._options.decimal, *self._decimals):
            with suppress(pa.ArrowInvalid):
                values = floats(column)
                if not self._decimals and matching(column, r"\.(\d{0,2}|\d{4,})$|^-?0?\.").any():
                    self._decimals.add("point")
                return values, []
        doubt = "may have a decimal mark or a thousands mark: say --format decimal=comma or decimal=point"
        return _parsed("weight", column, _numbers, self._options.decimal, self._decimals, doubt)

    def _times(self, column: pa.Array) -> tuple[Floats, list[Fault]]:
        with suppress(pa.ArrowInvalid):
            return self._seconds(floats(column)), []
        for zone in (None, "UTC"):
            with suppress(pa.ArrowInvalid):
                return floats(column.cast(pa.timestamp("us", zone)).view(pa.int64())) / 1e6, []
        doubt = "may have the day or the month first: say --format dates=dmy or dates=mdy"
        values, faults = _parsed("time", column, _moments, self._options.dates, self._orders, doubt)
        if (bare := matching(column, r"^[-+]?[0-9]*[.,]?[0-9]+([eE][-+]?[0-9]+)?$")).any():
            values[bare] = self._seconds(values[bare])
        return values, faults

    def _seconds(self, numbers: Floats) -> Floats:
        known = numbers[np.isfinite(numbers)]
        if self._unit is None and len(known):
            self._unit = self._likely_unit(known)
        if self._unit == "days":
            return np.asarray(np.round((numbers - _SPREADSHEET_EPOCH_DAYS) * 86400, 3))
        if self._unit == "dates":
            return _compact_dates(numbers)
        return numbers / UNITS_A_SECOND[self._unit or "s"]

    def _likely_unit(self, numbers: Floats) -> str:
        middle = np.median(numbers)
        if middle > LATEST_TIME:
            unit = "ms" if middle < 1e14 else "us" if middle < 1e17 else "ns"
            self._warn(f"its times are too large for seconds, so they are read in {unit}", "unit")
            return unit
        if np.isfinite(_compact_dates(numbers)).all():
            self._warn("its times are read as YYYYMMDD; if they are seconds, say --format time=s", "unit")
            return "dates"
        if numbers.min() > 32_000 and numbers.max() < 55_000 and (numbers % 20).any():
            advice = "if they are a spreadsheet's serial dates, say --format time=days"
            self._warn(f"its times, such as {numbers[0]:g}, are read as seconds; {advice}", "unit")
        return "s"


def _parsed(
    role: str,
    column: pa.Array,
    readings: Callable[[str], Mapping[str, float]],
    chosen: str | None,
    seen: set[str],
    doubt: str,
) -> tuple[Floats, list[Fault]]:
    """Each distinct text has a value under some conventions. Those with only one show which the file uses."""
    encoded = column.dictionary_encode()
    spellings = encoded.dictionary.to_pylist()
    found = [readings(unicodedata.normalize("NFKC", text).strip()) for text in spellings]
    seen.update(name for each in found if len(each) == 1 for name in each)
    usual = chosen or (next(iter(seen)) if len(seen) == 1 else "")
    distinct, doubtful = np.full(len(found) + 1, np.nan), np.zeros(len(found) + 1, np.bool_)
    for at, each in enumerate(found):
        if usual in each:
            distinct[at] = each[usual]
        elif not chosen and len(set(each.values())) == 1:
            distinct[at] = next(iter(each.values()))
        else:
            doubtful[at] = len(each) > 1
    codes = np.where(present(column), to_numpy(encoded.indices), -1)
    values, faults = distinct[codes], []
    unreadable = "is not a number" if role == "weight" else "is neither a date nor a number"
    bad = np.isnan(values) & (codes >= 0)
    for rows, cause in ((bad & doubtful[codes], doubt), (bad & ~doubtful[codes], unreadable)):
        # Only the first few faults are ever shown, so only they need their own value.
        numbers = np.flatnonzero(rows)
        faults += [
            Fault(row, f"{role} {spellings[codes[row[0]]][:40]!r} {cause}") for row in numbers[:5, None]
        ]
        faults += [Fault(numbers[5:], f"{role} {cause}")] if len(numbers) > 5 else []
    return values, faults


def _numbers(text: str) -> dict[str, float]:
    text, found = text.replace("\u2212", "-").replace("\u2019", "'"), {}
    with suppress(ValueError):
        if _POINT.fullmatch(text):
            found["point"] = float(re.sub("[, ']", "", text))
        if _COMMA.fullmatch(text):
            found["comma"] = float(re.sub("[. ']", "", text).replace(",", "."))
    return found


def _moments(text: str) -> dict[str, float]:
    spelt = DATE.fullmatch(text)
    if not spelt:
        with suppress(ValueError, OverflowError):
            return dict.fromkeys(("dmy", "mdy"), parse_time(text.replace(",", ".")))
        return {}
    first, second, third = re.findall(r"\d+|[a-z]+", spelt["date"].lower())
    if len(first) == 4 and first.isdigit():
        orders = dict.fromkeys(("dmy", "mdy"), (first, second, third))
    elif first.isdigit() and second.isdigit():
        orders = {"dmy": (third, second, first), "mdy": (third, first, second)}
    else:
        day, name = (first, second) if first.isdigit() else (second, first)
        orders = dict.fromkeys(("dmy", "mdy"), (third, str(MONTHS.index(name[:3]) + 1), day))
    hour, seconds = int(spelt["hour"] or 0), float((spelt["second"] or "0").replace(",", "."))
    if spelt["half"]:
        hour = hour % 12 + 12 * (spelt["half"].lower() == "pm")
    if zone := (spelt["zone"] or "").replace(":", ""):
        seconds -= int(zone[0] + "1") * (int(zone[1:3]) * 3600 + int(zone[3:] or 0) * 60)
    found = {}
    for order, (year, month, day) in orders.items():
        century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
        with suppress(ValueError):
            date = datetime(
                century + int(year), int(month), int(day), hour, int(spelt["minute"] or 0), 0, 0, UTC
            )
            found[order] = date.timestamp() + seconds
    return found


def _compact_dates(numbers: Floats) -> Floats:
    """From 20240131; NaN where a number is no such date."""
    fits = (numbers >= 1900_01_01) & (numbers < 2100_00_00)
    whole = np.where(fits, numbers, 1970_01_01).astype(np.int64)
    month, day = whole // 100 % 100, whole % 100
    months = ((whole // 10_000 - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1)
    fits &= (whole == numbers) & (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    return np.where(fits, days.astype(np.int64) * 86400.0, np.nan)
