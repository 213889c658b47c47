#include "vines/adaptive.hpp"

#include "vines/gridding.hpp"

namespace {

void check(const Batch &batch, Floats weights) {
    const bool are_alike = batch.anchor.size == weights.size && batch.columns.columns == weights.size;
    require(are_alike && are_below(batch.rows, batch.columns.rows) && batch.swapped.size == batch.rows.size, "batch");
}

} // namespace

Ladder::Ladder(Floats bandwidths, Floats sharpness, double margin)
    : smoothers(bandwidths.begin(), bandwidths.end()), sharpness(sharpness.begin(), sharpness.end()), margin(margin) {
    require(sharpness.size == bandwidths.size, "sharpness");
}

// The highest log-likelihood less degrees of freedom, which is about the leave-one-out one.
PairChoice Ladder::choose(Singles first, Singles second, Floats weights) const {
    const Binned binned = bin_pair(first, second, weights);
    const double gaussian = -0.5 * binned.total * std::log(1 - square(binned.correlation));
    PairChoice best = gaussian > 1 ? PairChoice{gaussian, 1, GAUSSIAN} : PairChoice{0, 0, INDEPENDENT};
    const double to_beat = best.loglik - best.edf + margin;
    double previous = -INFINITE;
    for (Int rung = 0; rung < Int(smoothers.size()); ++rung) {
        const Score score = copula_score(binned, smoothers[rung]);
        if (score.loglik - score.edf <= previous) break;
        previous = score.loglik - score.edf;
        if (previous > to_beat) best = {score.loglik, score.edf, rung};
    }
    return best;
}

std::vector<PairChoice> Ladder::choose(const Batch &batch, Floats weights) const {
    check(batch, weights);
    const std::vector<float> anchor = normal_scores(batch.anchor);
    std::vector<PairChoice> choices;
    for (Int at = 0; at < batch.rows.size; ++at) {
        const std::vector<float> other = normal_scores(batch.columns[batch.rows[at]]);
        choices.push_back(batch.swapped[at] ? choose(other, anchor, weights) : choose(anchor, other, weights));
    }
    return choices;
}

Table<double> Ladder::grid(Singles first, Singles second, Floats weights, Int choice) const {
    require(first.size == weights.size && second.size == weights.size, "pair");
    require(GAUSSIAN <= choice && choice < Int(smoothers.size()), "choice");
    if (choice == GAUSSIAN) {
        double total = 0;
        for (double weight : weights) total += weight;
        return grid_of(Lattice{}, correlation_of(first, second, weights), total, 1);
    }
    const Binned binned = bin_pair(first, second, weights);
    return grid_of(estimate(binned, smoothers[choice]).logs, binned.correlation, binned.total, sharpness[choice]);
}

Table<double> Ladder::condition(const Batch &batch, Ints choices, Floats weights) const {
    check(batch, weights);
    require(choices.size == batch.rows.size, "choices");
    const std::vector<float> anchor = normal_scores(batch.anchor);
    Table<double> out(choices.size, weights.size);
    for (Int at = 0; at < choices.size; ++at) {
        copy(batch.columns[batch.rows[at]], out[at]);
        if (choices[at] == INDEPENDENT) continue;
        const std::vector<float> other = normal_scores(out[at]);
        const Table<double> own = batch.swapped[at] ? transposed<double>(grid(other, anchor, weights, choices[at]))
                                                    : grid(anchor, other, weights, choices[at]);
        GridPair(own).hfunc(batch.anchor, out[at]);
    }
    return out;
}
