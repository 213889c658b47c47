// From raw features to quantiles in one call.
#pragma once

#include "model/feature_copula.hpp"
#include "model/imputation.hpp"
#include "model/maps.hpp"
#include "vines/vine.hpp"

// One of the vines whose latent quantiles are averaged.
struct Member {
    double weight;
    InputMap input_map;
    // Only a vine of grids has one.
    const Chain *chain;
    OutputMap output_map;
};

// A row for each level and a column for each of the located rows, on the latent scale. It uses up their predictors.
Table<double> latent_quantiles(const Chain &chain, const Curve &residual, Located &rows, Floats asked);
// Each row's stretch: the largest among its features, where any but a new label has 1.
std::vector<double> new_label_stretches(Flags missing, Floats scales, Rows x);

class VineModel {
  public:
    struct Quantiles {
        Table<double> values;
        // The quantiles of a row with an unknown input are void.
        Int unknown_inputs;
    };

    VineModel(std::vector<Member> members, Floats new_label_scales);
    const InputMap &input_map() const { return members[0].input_map; }
    // A row for each row.
    Quantiles quantiles(Rows x, Floats levels) const;
    // The mixtures of rows that lack the same features, under the vine at this `place`.
    Table<double> mixed_knots(Int place, const Plan &plan, Rows x) const;
    // The same by weighted draws. Each has a column of calibrated levels, with the median's last, and of their masses.
    Table<double> drawn_knots(Int place, const Conditional &conditional, Rows asked, Rows masses, Flags missing,
                              Rows x) const;
    // Of a lone row, from its knots under each vine. A vine for which it lacks nothing has none.
    Table<double> mixed_quantiles(Span<const Rows> knots, Rows x, Floats levels) const;

  private:
    std::vector<Member> members;
    Floats new_label_scales;
};
