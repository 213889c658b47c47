// Plausible values for a later row's blanks, from the steps of its series' past that are most like its own.
#pragma once

#include "forecasting/panel.hpp"

// The history's columns hold the features at the positions `known`. A year has so many steps.
struct Analogues {
    Ints known, labelled;
    double year;

    // Overwrites the `missing` features in a row's DRAWS copies, if the series has a step at which all were known.
    void fill(const Panel &panel, Int series, Int step, Flags missing, Matrix<double> copies) const;
};
