// The far upper tail of a forecast, in which the link gives way to its tangent. The Python module explains why.
#pragma once

#include "numerics/curves.hpp"

// The tangent is the chord over this share of `reach`.
constexpr double CHORD = 0.05;

// `values` has a column for each row. With s = centre + reach, each z > s becomes link^-1(link(s) + link'(s) (z - s)).
void straighten(const Curve &link, double reach, Floats centres, Matrix<double> values);
