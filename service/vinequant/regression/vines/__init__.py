"""The paper's method: margins, pair copulas, the vine, and its two-step-ahead selection."""
