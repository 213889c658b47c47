// A series' state at an origin. It follows from the values up to there alone, so an update needs no refit.
#pragma once

#include "forecasting/panel.hpp"
#include "forecasting/smoothing.hpp"

// A series' loadings on the effects that all share are 1, give or take this.
constexpr double LOADING_DEVIATION = 0.4;
// The mean of the last so many values without their season is kept.
constexpr Int RECENTS = 7, RECENT_COUNTS[RECENTS] = {1, 2, 3, 6, 12, 24, 72};

// The columns of the statistics, and of the loadings.
enum Statistic {
    SIZE,
    NEAR_SCALE,
    RECENT_SCALE,
    GROWTH,
    SCATTER,
    LOG_LEVEL,
    ABOVE_FLOOR,
    ZEROS,
    SINCE_NONZERO,
    COUNT,
    STATISTICS
};
enum Loading { OF_PROFILE, OF_EVENTS, OF_FEATURES, LOADINGS };

// The Python module explains the arrays. A state has KEPT rows of `smoothers`, and three of `seasons`.
struct States {
    Ints series, starts, origins;
    Rows statistics, loadings, smoothers, recent;
    Matrix<const float> seasons;

    void check(const Panel &panel) const;
};

struct NewStates {
    std::vector<Int> starts, origins;
    Table<double> statistics, loadings, smoothers, recent;
    Table<float> seasons;
};

// Of the moving average about which a series' deviations are taken.
inline Int usual_width(Int period) { return period * ceil_divide(12, period); }
// For each series: its recent level, its mean distance from its moving average, and how many values show that.
Table<double> deviations(const History &history, Int period);
// Each series must have a value. An origin moves back to the last one, or else on to the first.
NewStates states_at(const Panel &panel, Ints series, Ints origins);
