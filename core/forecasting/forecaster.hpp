// From later rows to the vine's predictors, and in one call to quantiles: cases, the members' forecasts, and the vine.
#pragma once

#include "forecasting/cases.hpp"
#include "forecasting/completions.hpp"
#include "forecasting/ensemble.hpp"
#include "forecasting/feature_effects.hpp"
#include "forecasting/grid.hpp"
#include "model/vine_model.hpp"

// After its features a row has these columns.
enum Timeline { TIME, SERIES, NEIGHBOURS, TIMELINE };

// `states` are those at each series' end. Only a vine of grids has a `chain`.
struct Forecaster {
    Int features;
    Grid grid;
    Panel panel;
    States states;
    FeatureEffects effects;
    Analogues analogues;
    Covariates covariates;
    Ensemble ensemble;
    Curves ranks;
    const Chain *chain;
    OutputMap output_map;
    double tail_reach;

    void check() const;
    // Row r is of the state `which[r]` among `some`.
    Located locate(Rows x, const States &some, Ints which) const;
    // Each row has DRAWS copies, in which its `missing` features are overwritten.
    void fill_from_analogues(Matrix<const bool> missing, Matrix<double> copies) const;
    // A row for each row, whose features must all be known.
    Table<double> quantiles(Rows x, Floats levels) const;
    // Of a lone row, as the mixture over its completions.
    Table<double> mixed_quantiles(const Plan &plan, Rows x, Floats levels) const;

  private:
    Int series_of(Floats row) const;
    Table<double> latent_quantiles(Rows x, Floats levels) const;
};
