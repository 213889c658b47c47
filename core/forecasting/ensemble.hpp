// The learners of the base forecast's scaled error, and their blend. The Python module explains them.
#pragma once

#include "model/regressor.hpp"

// The rows of what the vine may choose from. Those before the first member are a case's first inputs.
constexpr Int STEP = 0, FIRST_MEMBER = 4, MEMBERS = 3, SMOOTHERS = FIRST_MEMBER + MEMBERS;
constexpr Int DISAGREEMENT = SMOOTHERS + 1, SPREAD = DISAGREEMENT + 1, CANDIDATES = SPREAD + 1;

struct Ensemble {
    Terms members[MEMBERS], spread;
    Floats weights;
    double power, growth, least_width;
    Matrix<const float> limits;

    // It first holds the inputs within the limits.
    Table<double> candidates(Matrix<float> inputs) const;
};

// Turns bases and scales into the blend's centres and widths, and the members' forecasts into distances from it.
void blend(Floats weights, double power, double growth, double least_width, Matrix<double> candidates,
           Span<double> centres, Span<double> widths);
