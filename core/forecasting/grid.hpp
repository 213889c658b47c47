// From a time to the number of its step. The Python module explains a grid.
#pragma once

#include "numerics/arrays.hpp"

constexpr double FARTHEST_STEP = 0x1p50;
constexpr double YEAR = 365.2425 * 86400;

struct Grid {
    enum Kind { NUMBERS, SECONDS, MONTHS, THIRTEENTHS };

    Int kind;
    double size, start;
    Int cycle;
    Ints slots;

    void check() const { require(slots.size && slots.size <= cycle, "grid"); }
    Int step_of(double time) const;
    std::vector<Int> steps_of(Floats times) const;
};
