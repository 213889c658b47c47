"""What the service's terms mean, in plain words."""

from vinequant.schema.description import Description
from vinequant.schema.summary import Summary
from vinequant.tables.series.horizons import counted, distance_words
from vinequant.tables.series.time_parts import joined_name

_LEFT_OUT = "Such a column can't help a prediction, so nothing is lost."
_GUESSED = "The file doesn't say, so this is a guess. Check that the first values look as you meant them."
_NOT_DATA = "This part of the file was not taken for data. Check that it isn't."
_UNSEEN = "The training rows had nothing like it, so trust this answer less."

MEANINGS = {
    **dict.fromkeys(("empty_column", "constant_column", "index_column"), _LEFT_OUT),
    **dict.fromkeys(("encoding_guessed", "dates_guessed", "duration_guessed", "century_guessed"), _GUESSED),
    **dict.fromkeys(("totals_row", "notes_below", "units_row", "two_header_rows"), _NOT_DATA),
    **dict.fromkeys(("unseen_category", "unseen_phase", "unseen_series", "unknown_words"), _UNSEEN),
    **dict.fromkeys(
        ("rows_aggregated", "batch_aggregated"), "The model predicts the value of a step, and not of a row."
    ),
    **dict.fromkeys(("zeros_added", "batch_zeros_added"), "Check that nothing happened then, and no export failed."),
    "absent_rows": "If those steps had no sales, every forecast is too high.",
    "wide_table": "Check that each of those columns is a period.",
    "stray_time": "Taken as it is, a mistyped year would put every real day in the past.",
    "unfinished_period": "A total that is still growing would look like a sudden fall.",
    "past_shock": "The intervals don't allow for another one like it.",
    "leading_zeros": "Taken as real, they would look like a sudden rise, and widen the intervals.",
    "naive_is_better": "The history may be too short or too erratic for a model to add anything.",
    "against_direction": "Check the direction. If it is right, another cause hides it in this table.",
    "beyond_follow_up": "No row was followed that far, so this part of the answer rests on an assumption.",
    "censored_rows": "Their true values are unknown, so they say less than the others.",
    "missing_text": "The model learnt from this text, and does better with it.",
    "text_cut": "What comes after that length has no effect.",
    "missing_features": "A forecast that knows them is sharper.",
    "unused_rows": "Check their times and series, if they were meant to count.",
    "id_column": "A label that never recurs says nothing of a new row. If it holds numbers or dates, correct its type.",
    "duplicate_column": "It puts the rows in the same order as the other column, so nothing is lost.",
    "suspected_missing_code": "As it stands, the model takes that value for a real measurement.",
    "sheet_guessed": "Only one sheet of a workbook is read. Check that it is the one you meant.",
    "codes_guessed": "Labels have no order, so the model won't take a higher code for more of anything.",
    "labels_merged": "Spellings that differ so little count as one label.",
    "target_in_seconds": "Every prediction will be a number of seconds.",
    "mixed_column": "As labels, its values lose their order: 10 is no nearer to 11 than to 1,000.",
    "na_as_missing": "If NA is a real label here, such as Namibia, its rows have lost it.",
    "placeholder_date": "Such a date usually stands for none, and would distort the real ones.",
    "missing_target": "The model can learn only from rows whose outcome is known.",
    "missing_time": "A row without a time can't be placed before or after the others.",
    "missing_group": "If those rows belong to different groups, fill in which.",
    "time_unused": "The model won't be tested on later rows, and its intervals may be too narrow for them.",
    "long_horizon": "Nothing will show whether the intervals hold that far ahead.",
    "copied_rows": "Copies are held out together, so that they can't flatter the validation.",
    "dependent_rows": "For a new customer, site or patient, the intervals may be far too narrow.",
    "leakage": "If that column isn't known before the target is, the model will do far worse in use than here.",
    "no_predictors": "The intervals still describe the target, but are the same for every row.",
    "poor_margin": "Quantiles may be off. The default options don't have this fault.",
    "boosting_unavailable": "The model works, but may be less accurate than it could be.",
    "repeated_rows": "Counted twice, they would make the model surer than it has reason to be.",
    "rows_within_span": "They may be training rows, so they are not in the track record.",
    "batch_without_target": "The model can learn only from rows whose outcome is known.",
    "beyond_horizon": "A time lies further ahead than the model was tested on.",
    "extrapolation": "A value lies outside the training range, so trust this answer less.",
    "missing_value": "A value is missing, and the answer allows for what it might be.",
    "extreme_level": "There were too few training rows to test a quantile this far out.",
    "far_tail": "Few training rows lie that far out, so this part of the answer rests on an assumption.",
    "unused_feature": "The answer doesn't depend on that feature. A new fit would.",
    "ended_earlier": "If those series have ended for good, the total is too high.",
    "stray_value": "If the value is right, the forecast will follow once later rows bear it out.",
    "regional_holidays": "A day off that the calendar lacks is forecast as an ordinary day.",
    "holidays_end": "A holiday after that year is forecast as an ordinary day.",
    "no_dependence": "If these rows tend to be high or low together, the interval of their total is too narrow.",
    "empty_row": "An empty row was skipped, so the answers after it move up.",
    "zone_assumed": "A time was taken as written, on the training table's clock.",
}


def moment_words(moment: str | float) -> str:
    return moment.replace("T", " ") if isinstance(moment, str) else f"{moment:.12g}"


def validated_rows(description: Description, summary: Summary) -> str:
    """Completes "its coverage holds for"."""
    scheme = summary.validation.scheme if summary.validation else "random"
    groups = f"new groups (by {', '.join(description.groups or [])})"
    if scheme in ("random", "groups"):
        return "new rows like the training rows" if scheme == "random" else f"rows of {groups}"
    # Validation may have reached less far than the horizon.
    bands = summary.validation.by_distance if summary.validation else None
    reach, column = description.horizon or 0, description.time_column
    if bands and any(notice.code == "long_horizon" for notice in description.warnings):
        reach = bands[-1].up_to
    rows = "later rows" if scheme == "forward" else f"later rows of {groups}"
    is_count = column and column.type == "datetime" and not isinstance(reach, str)
    far = counted(float(reach), "step") if is_count else distance_words(reach)
    return f"{rows}, up to {far} ahead (by {joined_name(description.time_names)})"


def baseline_name(summary: Summary) -> str:
    if not summary.timeline or not summary.validation or summary.validation.naive_pinball is None:
        return "using no predictors"
    return "repeating the last season" if summary.timeline.seasons else "repeating the last value"
