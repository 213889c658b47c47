"""The learners that find the centre and the spread of a boosted model."""
