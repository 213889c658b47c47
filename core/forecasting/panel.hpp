// All that a series' state follows from. The Python modules `history`, `calendar` and `states` explain the arrays.
#pragma once

#include "numerics/curves.hpp"

struct History {
    Ints offsets, firsts;
    Floats values;
    Singles weights, scatter, effects;
    Matrix<const float> features;

    void check() const;
    Int series() const { return firsts.size; }
    Int last(Int series) const { return firsts[series] + offsets[series + 1] - offsets[series] - 1; }
    Int cell(Int series, Int step) const { return offsets[series] + step - firsts[series]; }
};

struct Calendar {
    Ints seasons;
    Rows profiles;
    Int first, stride;
    Singles events;
    Bytes holidays;

    double profile(Int group, Int step) const {
        return profiles(group, modulo(step, seasons[0])) + profiles(group, seasons[0] + modulo(step, seasons[1]));
    }
    double event(Int step) const { return entry(events, step); }
    double is_holiday(Int step) const { return entry(holidays, step); }

    template <typename T> double entry(Span<const T> entries, Int step) const {
        const Int place = step < first ? entries.size : stride == 1 ? step - first : (step - first) / stride;
        return place < entries.size ? entries[place] : 0;
    }
};

// log(size) = intercept + power * log(|level| + offset). The usual error is `error_share` of the size.
// The logarithm of the level is shrunk toward its mean over the series, which counts as `prior_values` values.
struct TaylorLaw {
    double intercept, power, offset, error_share, mean_log_level, prior_values;
};

struct Panel {
    History history;
    Calendar calendar;
    Ints groups;
    Rows statics;
    Curve link;
    TaylorLaw taylor;
    double resolution;
    Int horizon, window;

    void check() const;
};
