// A case is a state and a later step. This gives its base forecast, that forecast's scale, and the learners' inputs.
#pragma once

#include "forecasting/states.hpp"

// Stored learners read these inputs by their order. A distance counts in scales, from the base forecast unless it says.
struct SeasonInputs {
    // The values at the step's phase in the last cycles, and those a step before and after it in the very last.
    float same_phase[4], phase_before, phase_after;
    // The last at that phase, plus the mean change over as long up to the origin, of 1, 3 and 12 steps.
    float changed[3];
    float is_known, sine, cosine, place_in_cycle;
    // The series' own season, and how far the profiles of all cycles and of the latest lie from that.
    float season, of_all_cycles, of_latest_cycle;
};

struct OwnInputs {
    // The vine may use these four too.
    float step, recent_error, level, last_error;
    float scale, size, zeros, since_nonzero, age, log_level, growth, trend;
    float smoothers[KEPT], recent[RECENTS];
    SeasonInputs seasons[2];
    float profile, event, effect;
    // At the step before, at the step itself, and at the next one.
    float holidays[3];
    // At the same phase of each season's last cycle.
    float effect_changes[2], earlier_events[2];
    float effect_since_origin, spread;
};
constexpr Int OWN_INPUTS = sizeof(OwnInputs) / sizeof(float);

// The Python module explains its arrays.
struct Covariates {
    Ints columns;
    Floats deviations;
    Ints lags;

    void check(const Panel &panel) const;
};

// A case's inputs are its own, its series' statics, and three for each covariate.
struct Cases {
    std::vector<double> bases, scales;
    Table<float> inputs;
};

inline Int inputs_of(const Panel &panel, const Covariates &covariates) {
    return OWN_INPUTS + panel.statics.columns + 3 * covariates.columns.size;
}

// Case k is of the state `which[k]`. `effects` has a row of its features' effects, and one of their spreads.
Cases cases_of(const Panel &panel, const States &states, Ints which, Ints steps, Rows effects,
               const Covariates &covariates, Matrix<const float> known);
