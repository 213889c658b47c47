// The loops of the search for shocks and level shifts.
#pragma once

#include "numerics/arrays.hpp"

// The series with a step between means that is `factor` times their mean one, over one season or over one step.
std::vector<Int> suspects(Ints offsets, Floats values, Int period, double factor);
// At each value, the median from it on less that before it. Near the ends those are of three values at least.
std::vector<double> median_steps(Floats values, Int width);
