// From the user's features to the numeric inputs of a model. The Python module explains the kinds.
#pragma once

#include "numerics/arrays.hpp"

constexpr double DAY = 86400;
// The code of a label that training never saw.
constexpr double NEW_LABEL = -1;

// Of a day counted from 1970.
double days_into_month(double day);

struct Encoding {
    enum Kind { VALUE, LOOKUP, MISSING, PHASE, WAVE, MONTH_DAY, OPEN_LOOKUP, RAMP };

    Ints sources, kinds;
    Floats fills;
    Ints offsets;
    Floats tables;

    // For rows of so many `features`.
    Encoding(Ints sources, Ints kinds, Floats fills, Ints offsets, Floats tables, Int features);
    Int inputs() const { return sources.size; }
    // Writes each input as a row of `out`, and counts the NaNs. `given` is x before any imputation.
    Int encode(Rows x, Rows given, Matrix<double> out) const;
};
