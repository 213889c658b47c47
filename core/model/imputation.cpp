#include "model/imputation.hpp"

void Plan::check() const {
    const Int unknown = std::count(missing.begin(), missing.end(), true), levels = quantiles.columns;
    require(quantiles.rows == missing.size && rank_scores.size == 2 * levels + 1 && level_steps.size == levels - 1,
            "plan");
    require(slopes.rows == unknown && slopes.columns == missing.size - unknown, "plan");
    require(deviations.rows == unknown && deviations.columns == DRAWS, "plan");
}

Table<double> Plan::completed(Rows x) const {
    require(x.columns >= missing.size, "rows");
    Table<double> copies(x.rows * DRAWS, x.columns);
    std::vector<double> scores;
    for (Int row = 0; row < x.rows; ++row) {
        const Matrix<double> own = copies.part(row * DRAWS, DRAWS);
        for (Int draw = 0; draw < DRAWS; ++draw) copy(x[row], own[draw]);
        scores.clear();
        for (Int at = 0; at < missing.size; ++at) {
            if (missing[at]) continue;
            const double value = x(row, at);
            Int rank = 0;
            for (double mark : quantiles[at]) rank += (mark < value) + (mark <= value);
            scores.push_back(std::isnan(value) ? 0 : rank_scores[rank]);
        }
        for (Int at = 0, unknown = 0; at < missing.size; ++at) {
            if (!missing[at]) continue;
            double mean = 0;
            for (Int k = 0; k < slopes.columns; ++k) mean += slopes(unknown, k) * scores[k];
            for (Int draw = 0; draw < DRAWS; ++draw) {
                const double score = mean + deviations(unknown, draw);
                Int level = 0;
                for (double step : level_steps) level += step <= score;
                own(draw, at) = quantiles(at, level);
            }
            ++unknown;
        }
    }
    return copies;
}
