#include "forecasting/forecaster.hpp"

#include "forecasting/upper_tail.hpp"
#include "model/mixture.hpp"

void Forecaster::check() const {
    states.check(panel);
    covariates.check(panel);
    require(states.series.size == panel.history.series() && (!chain || chain->steps() == ranks.inputs.size), "vine");
    require(are_below(analogues.known, features) && analogues.known.size <= panel.history.features.columns, "features");
}

Int Forecaster::series_of(Floats row) const {
    require(row.size == features + TIMELINE, "rows");
    require(0 <= row[features + SERIES] && row[features + SERIES] < panel.history.series(), "series");
    return Int(row[features + SERIES]);
}

Located Forecaster::locate(Rows x, const States &some, Ints which) const {
    const Table<double> own = effects(x);
    const Table<float> known(x.rows, panel.history.features.columns);
    std::vector<double> times(x.rows);
    for (Int row = 0; row < x.rows; ++row) {
        own(0, row) += x(row, features + NEIGHBOURS);
        times[row] = x(row, features + TIME);
        for (Int at = 0; at < analogues.known.size; ++at) known(row, at) = float(x(row, analogues.known[at]));
    }
    Cases cases = cases_of(panel, some, which, grid.steps_of(times), own, covariates, known);
    const Table<double> candidates = ensemble.candidates(cases.inputs);
    blend(ensemble.weights, ensemble.power, ensemble.growth, ensemble.least_width, candidates, cases.bases,
          cases.scales);
    return {ranks(candidates), std::move(cases.bases), std::move(cases.scales)};
}

void Forecaster::fill_from_analogues(Matrix<const bool> missing, Matrix<double> copies) const {
    require(missing.columns == features && copies.rows == missing.rows * DRAWS, "rows");
    for (Int row = 0; row < missing.rows; ++row) {
        const Matrix<double> own = copies.part(row * DRAWS, DRAWS);
        const Int series = series_of(own[DRAWS / 2]);
        analogues.fill(panel, series, grid.step_of(own(0, features + TIME)), missing[row], own);
    }
}

Table<double> Forecaster::latent_quantiles(Rows x, Floats levels) const {
    require(chain, "vine");
    std::vector<Int> which(x.rows);
    for (Int row = 0; row < x.rows; ++row) which[row] = series_of(x[row]);
    Located rows = locate(x, states, which);
    Table<double> values =
        ::latent_quantiles(*chain, output_map.residual, rows, calibrated(output_map.calibration, levels));
    straighten(panel.link, tail_reach, rows.centres, values);
    return values;
}

Table<double> Forecaster::quantiles(Rows x, Floats levels) const {
    Table<double> values = transposed<double>(latent_quantiles(x, levels));
    to_target(output_map.scale, output_map.is_whole, values.flat());
    return values;
}

Table<double> Forecaster::mixed_quantiles(const Plan &plan, Rows x, Floats levels) const {
    require(x.rows == 1, "rows");
    const Table<double> copies = plan.completed(x);
    fill_from_analogues({plan.missing.data, 1, plan.missing.size}, copies);
    const Completions rows(copies, x);
    const double stretch = 1;
    const Table<double> knots =
        pooled(latent_quantiles(rows.distinct, {MIXTURE.levels, KNOTS}), rows.places, {&stretch, 1});
    Table<double> out(1, levels.size);
    copy<double>(nudged_logits(levels), out[0]);
    read_off(knots[0], out[0]);
    to_target(output_map.scale, output_map.is_whole, out[0]);
    return out;
}
