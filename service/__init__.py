"""vinequant: quantile regression with C- and D-vine copulas, as a REST service."""
