#include "forecasting/cases.hpp"

#include <cstring>

namespace {

// Past the horizon nothing was validated. Each further horizon adds this share to the squared scale.
constexpr double BEYOND = 0.25;
// An input that is a distance counts in scales, up to so many.
constexpr double FARTHEST = 12;

float bounded(double value) { return std::isnan(value) ? 0 : float(within(value, -FARTHEST, FARTHEST)); }

// One of the states.
struct State {
    const Panel &panel;
    Int series, start, origin;
    Floats statistics, loadings, recent;
    Rows smoothers;
    Matrix<const float> seasons;

    State(const Panel &panel, const States &all, Int at)
        : panel(panel), series(all.series[at]), start(all.starts[at]), origin(all.origins[at]),
          statistics(all.statistics[at]), loadings(all.loadings[at]), recent(all.recent[at]),
          smoothers(all.smoothers.part(at * KEPT, KEPT)), seasons(all.seasons.part(at * 3, 3)) {}

    double profile(Int step) const { return loadings[OF_PROFILE] * panel.calendar.profile(panel.groups[series], step); }
    double event(Int step) const { return loadings[OF_EVENTS] * panel.calendar.event(step); }
    double effect(Int step) const {
        return loadings[OF_FEATURES] * panel.history.effects[panel.history.cell(series, step)];
    }
    float feature(Int step, Int column) const {
        return panel.history.features(panel.history.cell(series, step), column);
    }
    // The value without the effects. NaN outside the state's window.
    double adjusted(Int step) const {
        if (step < start || step > origin) return NOT_A_NUMBER;
        return panel.history.values[panel.history.cell(series, step)] - effect(step) - profile(step) - event(step);
    }
    // The latest step up to the origin that has the same phase as a later one.
    Int same_phase(Int step, Int period) const { return step - ceil_divide(step - origin, period) * period; }
};

SeasonInputs season_inputs(const State &state, Int step, Int period, Int phase, double base, double scale) {
    SeasonInputs out;
    const Int earlier = state.same_phase(step, period), lag = step - earlier;
    auto distance = [&](double value) { return bounded((value - base) / scale); };
    for (Int k = 0; k < 4; ++k) out.same_phase[k] = distance(state.adjusted(earlier - k * period));
    out.phase_before = distance(state.adjusted(earlier - 1));
    out.phase_after = distance(state.adjusted(earlier + 1));
    const double seasonal = state.adjusted(earlier), season = state.seasons(0, phase);
    double total = 0, count = 1e-300;
    Int back = 0, k = 0;
    for (Int counted : {1, 3, 12}) {
        for (; back < counted; ++back) {
            const double change = state.adjusted(state.origin - back) - state.adjusted(state.origin - back - lag);
            if (!std::isnan(change)) total += change, ++count;
        }
        out.changed[k++] = distance(seasonal + total / count);
    }
    const double angle = 2 * PI * modulo(step, period) / period;
    out.is_known = !std::isnan(seasonal), out.sine = float(std::sin(angle)), out.cosine = float(std::cos(angle));
    out.place_in_cycle = float(2.0 * (state.origin - earlier) / period - 1);
    out.season = bounded(season / scale / 2);
    out.of_all_cycles = bounded((state.seasons(1, phase) - season) / scale);
    out.of_latest_cycle = bounded((state.seasons(2, phase) - season) / scale);
    return out;
}

// All that the row's own features leave as it is.
struct Outlook {
    OwnInputs inputs;
    double base, scale;
};

Outlook outlook_of(const State &state, Int asked) {
    const Calendar &calendar = state.panel.calendar;
    const Floats statistics = state.statistics;
    const Int step = std::max(asked, state.origin + 1);
    const double ahead = double(step - state.origin), horizon = double(std::max<Int>(state.panel.horizon, 2));
    const double near = statistics[NEAR_SCALE],
                 scale = std::hypot(near * std::pow(ahead, statistics[GROWTH]), statistics[SCATTER]);
    const double drifted = damped_steps(DAMPINGS[DRIFT], ahead), trended = damped_steps(DAMPINGS[LOCAL_TREND], ahead);
    auto continued = [&](Int k) {
        return state.smoothers(k, 0) + state.smoothers(k, DRIFT) * drifted + state.smoothers(k, LOCAL_TREND) * trended;
    };
    const double of_far = std::min((1 - 1 / std::sqrt(ahead)) / (1 - 1 / std::sqrt(horizon)), 1.0);
    const double level = (1 - of_far) * continued(NEAR) + of_far * continued(FAR),
                 last_level = state.smoothers(NEAR, 0);
    const Int passed = step - state.origin - 1;
    const Int phases[2] = {passed % calendar.seasons[0], calendar.seasons[0] + passed % calendar.seasons[1]};
    const double own = level + state.seasons(0, phases[0]) + state.seasons(0, phases[1]);

    OwnInputs out = {};
    out.step = float(3 * std::min(std::log(ahead) / std::log(horizon), 1.0) - 2);
    out.recent_error = float(2 * std::log(statistics[RECENT_SCALE] / near));
    out.last_error = bounded((state.recent[0] - last_level) / scale);
    out.scale = float(std::log(scale / near));
    out.size = float(std::log(statistics[SIZE] / std::hypot(near, statistics[SCATTER])));
    out.zeros = float(3 * statistics[ZEROS]);
    out.since_nonzero = float(std::log1p(statistics[SINCE_NONZERO]));
    out.age = float(std::log1p(std::min<Int>(state.origin - state.start, 150)) - 4);
    out.log_level = bounded((statistics[LOG_LEVEL] - state.panel.taylor.mean_log_level) / 2);
    out.growth = float(5 * statistics[GROWTH] - 1);
    out.trend = bounded((level - last_level) / scale);
    for (Int k = 0; k < KEPT; ++k) out.smoothers[k] = bounded((continued(k) - level) / scale);
    for (Int k = 0; k < RECENTS; ++k) out.recent[k] = bounded((state.recent[k] - last_level) / scale);
    for (Int k = 0; k < 2; ++k) {
        const Int period = calendar.seasons[k];
        if (period > 1) out.seasons[k] = season_inputs(state, step, period, phases[k], own, scale);
        out.earlier_events[k] = bounded(state.event(std::max(state.same_phase(step, period), state.start)) / scale);
    }
    out.profile = bounded(state.profile(asked) / scale / 2);
    out.event = bounded(state.event(asked) / scale);
    for (Int k = 0; k < 3; ++k) out.holidays[k] = float(calendar.is_holiday(asked + (k - 1) * calendar.stride));
    return {out, own + state.profile(asked) + state.event(asked), scale};
}

// A covariate's mean of late, its value a season before the step, and that at the origin.
struct Past {
    double mean;
    float before, last;
};

Past past_of(const State &state, Int step, Int column) {
    const Int period = state.panel.calendar.seasons[0];
    double total = 0, count = 0;
    for (Int at = std::max(state.origin - std::max<Int>(period, 12) + 1, state.start); at <= state.origin; ++at) {
        if (!std::isnan(state.feature(at, column))) total += state.feature(at, column), ++count;
    }
    const Int before = std::max(state.same_phase(step, period), state.start);
    return {total / count, state.feature(before, column), state.feature(state.origin, column)};
}

} // namespace

void Covariates::check(const Panel &panel) const {
    require(are_below(columns, panel.history.features.columns), "covariates");
    require(deviations.size == columns.size && lags.size == columns.size, "covariates");
}

Cases cases_of(const Panel &panel, const States &states, Ints which, Ints steps, Rows effects,
               const Covariates &covariates, Matrix<const float> known) {
    const Int count = steps.size;
    require(which.size == count && are_below(which, states.series.size), "states");
    require(effects.rows == 2 && effects.columns == count, "effects");
    require(known.rows == count && known.columns == panel.history.features.columns, "features");
    Cases cases{std::vector<double>(count), std::vector<double>(count), {count, inputs_of(panel, covariates)}};
    Outlook outlook;
    std::vector<Past> pasts(covariates.columns.size);
    for (Int row = 0; row < count; ++row) {
        const State state(panel, states, which[row]);
        const Int step = std::max(steps[row], state.origin + 1);
        // A row's completions differ in their features alone.
        if (!row || which[row] != which[row - 1] || steps[row] != steps[row - 1]) {
            outlook = outlook_of(state, steps[row]);
            for (Int k = 0; k < covariates.columns.size; ++k) pasts[k] = past_of(state, step, covariates.columns[k]);
        }
        const double effect = state.loadings[OF_FEATURES] * effects(0, row), scale = outlook.scale;
        const double beyond = std::max(double(step - state.origin) / panel.horizon - 1, 0.0);
        cases.bases[row] = outlook.base + effect;
        cases.scales[row] = scale * std::exp(effects(1, row)) * std::sqrt(1 + BEYOND * beyond);

        OwnInputs &own = outlook.inputs;
        own.level = float(
            std::asinh((state.statistics[ABOVE_FLOOR] + cases.bases[row] - state.smoothers(NEAR, 0)) / scale) - 2);
        own.effect = bounded(effect / scale / 2);
        for (Int k = 0; k < 2; ++k) {
            const Int before = std::max(state.same_phase(step, panel.calendar.seasons[k]), state.start);
            own.effect_changes[k] = bounded((effect - state.effect(before)) / scale / 2);
        }
        own.effect_since_origin = bounded((effect - state.effect(state.origin)) / scale / 2);
        own.spread = float(2 * effects(1, row));
        std::memcpy(cases.inputs[row].data, &own, sizeof own);
        const Floats statics = panel.statics[state.series];
        float *out = std::copy(statics.begin(), statics.end(), cases.inputs[row].data + OWN_INPUTS);
        for (Int k = 0; k < covariates.columns.size; ++k) {
            const Int column = covariates.columns[k], lag = covariates.lags[k];
            const float now =
                lag ? state.feature(within(step - lag, state.start, state.origin), column) : known(row, column);
            const double deviation = covariates.deviations[k];
            *out++ = lag && step - lag > state.origin ? 0 : bounded((now - pasts[k].mean) / deviation);
            *out++ = bounded((now - pasts[k].before) / deviation);
            *out++ = bounded(((lag ? pasts[k].mean : now) - pasts[k].last) / deviation);
        }
    }
    return cases;
}
