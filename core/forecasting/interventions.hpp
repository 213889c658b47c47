// The loops of the search for shocks and level shifts.
#pragma once

#include "numerics/arrays.hpp"

// The series with a step between means that is `factor` times their mean one, over one season or over one step.
std::vector<Int> suspects(Ints offsets, Floats values, Int period, double factor);
// Centred, of an odd `width`. Past its ends the series is mirrored about them if `is_reflected`, and else stays there.
std::vector<double> running_median(Floats values, Int width, bool is_reflected);
// At each value, the median from it on less that before it. Near the ends those are of three values at least.
std::vector<double> median_steps(Floats values, Int width);
