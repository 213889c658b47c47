"""A few rows of JSON, read in plain Python, which is done before a table's arrays could be set up."""

import math
from typing import Any

import numpy as np

from vinequant.regression.numerics.arrays import Floats
from vinequant.tables.errors import Notice
from vinequant.tables.features.feature import FeatureParser, Finding, Times, Unusual

FEW_ROWS = 64
_FINDINGS = [int(finding) for finding in Finding]


class FewRows:
    """Gives what the general way gives, or None. Errors, and whatever takes a whole column to read, are left to it."""

    def __init__(self, features: list[str], required: list[FeatureParser], optional: set[int]) -> None:
        self._features, self._names, self._required = features, set(features), required
        self._optional = optional
        self._names |= {feature.column.name for feature in required}

    def read(self, data: Any) -> tuple[Floats, list[Notice]] | None:
        try:
            records = self._records(data)
            if not 0 < len(records) <= FEW_ROWS:
                return None
            return self._read(records, may_lack=type(data) is dict and records[0] is data)
        except Unusual:
            return None

    def _records(self, data: Any) -> list[dict[str, Any]]:
        if type(data) is dict:
            if "columns" in data and "data" in data:
                return _zipped(data["columns"], data["data"])
            kinds = set(map(type, data.values()))
            if kinds == {list} and len(lengths := set(map(len, data.values()))) == 1 and max(lengths) <= FEW_ROWS:
                return _zipped(list(data), list(map(list, zip(*data.values(), strict=True))))
            if list in kinds or dict in kinds:
                raise Unusual
            data = [data]
        if type(data) is not list or len(data) > FEW_ROWS:
            raise Unusual
        return data if all(type(row) is dict for row in data) else _zipped(self._features, data)

    def _read(self, records: list[dict[str, Any]], may_lack: bool) -> tuple[Floats, list[Notice]]:
        self._check_names(records)
        columns, notices = [], []
        for at, feature in enumerate(self._required):
            name = feature.column.name
            if len(records) == 1 and name in records[0]:
                value, found = feature.read_one(records[0][name])
                values, findings = [value], [found]
            elif any(name in record for record in records):
                values, findings = _column(feature, [record.get(name) for record in records])
            elif at in self._optional and all(record.keys() <= self._names for record in records):
                values, findings = [math.nan] * len(records), [0]
            elif may_lack and feature.column.missing and self._is_surely_absent(name, records[0]):
                values, findings = [math.nan], [int(Finding.ABSENT)]
            else:
                raise Unusual
            columns.append(values)
            if any(findings):
                for finding in _FINDINGS:
                    if rows := [row for row, found in enumerate(findings) if found & finding]:
                        notices.append(feature.notice(finding, rows))
        return np.array(columns, dtype=np.float64).reshape(len(columns), len(records)).T.copy(), notices

    def _check_names(self, records: list[dict[str, Any]]) -> None:
        """A name that is empty or has spaces around it may come to be another's."""
        for record in records:
            if not record.keys() <= self._names and any(not name or name != name.strip() for name in record):
                raise Unusual

    def _is_surely_absent(self, name: str, record: dict[str, Any]) -> bool:
        loose = name.casefold().split()
        return record.keys() <= self._names and all(other.casefold().split() != loose for other in record)


def _column(feature: FeatureParser, cells: list[Any]) -> tuple[list[float], list[int]]:
    # Dates and numbers in one column are an error.
    if isinstance(feature, Times) and len(set(map(type, cells)) - {type(None)}) > 1:
        raise Unusual
    read = list(map(feature.read_one, cells))
    return [value for value, _ in read], [found for _, found in read]


def _zipped(names: Any, rows: Any) -> list[dict[str, Any]]:
    if type(names) is not list or type(rows) is not list or len(rows) > FEW_ROWS:
        raise Unusual
    if any(type(name) is not str for name in names) or len(set(names)) < len(names):
        raise Unusual
    if any(type(row) is not list or len(row) != len(names) for row in rows):
        raise Unusual
    return [dict(zip(names, row, strict=True)) for row in rows]
