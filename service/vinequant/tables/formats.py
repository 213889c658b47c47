"""What a caller can say about a file, which is also how the service reports what it detected."""

import codecs
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, StrictBool, field_validator

Decimal = Literal[".", ","]
DateOrder = Literal["dmy", "mdy", "ymd"]
Count = Annotated[int, Field(ge=0, le=10_000)]
DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "whitespace": " "}
# Python counts these among the text encodings, but no file is written in them.
NOT_FOR_FILES = {"idna", "punycode", "undefined", "unicode-escape", "raw-unicode-escape", "utf-7"}


class Format(BaseModel):
    """Overrides what is detected in a table."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    delimiter: str | None = Field(None, description="One character. A space stands for any run of spaces and tabs.")
    decimal: Decimal | None = Field(None, description="The decimal mark. The other one may group thousands.")
    encoding: str | None = Field(None, max_length=40, description="Such as `utf-8`, `utf-16` or `cp1250`.")
    header: StrictBool | None = Field(None, description="Whether the first row names the columns.")
    header_rows: Literal[1, 2] | None = Field(None, description="2 if a row of units or of more names follows it.")
    skip_rows: Count | None = Field(None, description="Rows above the table, empty ones included.")
    sheet: str | Count | None = Field(None, description="A worksheet's name, or its position from 0.")
    missing_values: list[str | float] | None = Field(
        None,
        max_length=100,
        description='Values that mean missing, beside the usual spellings. With "" among them, `NA` can be a label.',
    )
    date_order: DateOrder | None = Field(None, description="How to read a date such as 01/02/03.")
    empty_rows: Literal["skip", "keep"] | None = Field(None, description="`keep` has an empty row answered.")

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, value: str | None) -> str | None:
        value = DELIMITER_NAMES.get(value or "", value)
        if value is not None and (len(value) != 1 or value in '"\r\n\0'):
            raise ValueError("must be one character, and no quote or line break")
        return value

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, value: str | None) -> str | None:
        if value is None:
            return None
        try:
            "a".encode(value)
            if (name := codecs.lookup(value).name) not in NOT_FOR_FILES:
                return name
        except (LookupError, ValueError):
            pass
        raise ValueError("is not a known text encoding")


DETECT = Format()
