// A vine of grid pairs, and the conditional distribution of the response on the copula scale.
#pragma once

#include <deque>

#include "vines/grid.hpp"

class Chain {
  public:
    // Step k has k links. They come step by step, in the order in which they are applied.
    Chain(bool is_d_vine, const std::vector<Rows> &pairs, const std::vector<Rows> &links);
    Chain(const Chain &) = delete;
    Int steps() const { return pairs.size(); }
    Int bytes() const;
    // Replaces each predictor by itself given those before it. There is a row for each step.
    void condition(Matrix<double> predictors) const;
    // The chain of inverse h-functions, last step first. `levels` has a column for each row of the table.
    void invert(Rows conditioned, Matrix<double> levels) const;

  private:
    bool is_d_vine;
    // A D-vine also conditions each link's first variable on its second, for which it has the link `turned`.
    std::deque<GridPair> pairs, links, turned;
};
