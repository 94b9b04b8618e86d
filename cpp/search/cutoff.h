// A first cutoff for a ranking.
//
// Left to itself, a ranking learns its k-th value slowly, and until then its tables stay large.
// Any k distinct associations bound that value, and the cheap exchanges of the optimum give some
// at little cost.
#pragma once

#include <cstdint>

#include "common/limits.h"
#include "common/solution.h"

namespace dafast {

// At least k associations are within this of the optimum. Infinite if that takes long to show.
double gap_holding(std::int64_t k, const Table& table, const Solution& optimum, Watch& watch);

}  // namespace dafast
