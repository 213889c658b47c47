"""Telling text from labels and ids: it has many different values, of several words, and those words recur."""

import re
from collections import Counter

import polars as pl

from vinequant.regression.model.text import words_of

FEWEST_TEXTS, SAMPLE = 20, 2000
# This share of the texts has several words, and this share of their words is in two other texts or more.
SEVERAL_SHARE, RECURRING_SHARE = 0.5, 0.3
# An address of a page, a mailbox or a file, or a code without spaces.
CODE = re.compile(r"[!-~]*|\S+://\S+|\S+@\S+")
TAG, TAG_SEPARATOR = re.compile(r"(?=.*[A-Za-z])[^@]{1,40}"), re.compile("[|,;]")


def is_text(labels: pl.Series) -> bool:
    distinct = labels.drop_nulls().head(50 * SAMPLE).unique(maintain_order=True).head(SAMPLE).to_list()
    if len(distinct) < FEWEST_TEXTS:
        return False
    texts = [words for text in distinct if (words := _words(text[:500])) is not None]
    counts = Counter(word for words in texts for word in words)
    # A word that all have, as in "Store 12", tells none apart.
    recurring = sum(count for count in counts.values() if 3 <= count < 0.9 * len(distinct))
    has_several = sum(len(words) > 1 for words in texts) >= SEVERAL_SHARE * len(distinct)
    return has_several and recurring >= RECURRING_SHARE * counts.total()


def _words(text: str) -> set[str] | None:
    """None for a code. Tags that are joined by bars, commas or semicolons are words, whatever else they hold."""
    if not CODE.fullmatch(text):
        return {word for word in words_of(text) if not word[0].isdigit()}
    tags = TAG_SEPARATOR.split(text)
    return {tag.casefold() for tag in tags} if all(map(TAG.fullmatch, tags)) else None
