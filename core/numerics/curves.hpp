// Non-decreasing piecewise-linear maps, which are constant beyond their ends.
#pragma once

#include "numerics/arrays.hpp"

// pyvinecopulib keeps every probability this far from 0 and 1.
constexpr double TRIM = 1e-10;

// u within the open unit interval. NaN becomes TRIM, so no value can index outside a table.
inline double clipped(double u) {
    u = u > TRIM ? u : TRIM;
    return u < 1 - TRIM ? u : 1 - TRIM;
}

// Two knots with one x make a jump, at which it has the value before.
struct Curve {
    Floats x, y;

    Curve(Floats x, Floats y);
    Curve inverse() const { return {y, x}; }
    // Replaces each point by the curve's value.
    void apply(Span<double> points) const;
    double operator()(double point) const {
        apply({&point, 1});
        return point;
    }
};

// A curve for each of some `inputs`, of which there are `width` in all.
struct Curves {
    Ints inputs;
    std::vector<Curve> curves;

    Curves(Ints inputs, Ints offsets, Floats x, Floats y, Int width);
    // A row for each curve, from a row for each input.
    Table<double> operator()(Rows values) const;
};
