"""Arrays in, arrays out: margins, pair copulas, vines, selection, boosting, validation and scores."""
