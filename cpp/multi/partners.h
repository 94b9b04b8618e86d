// Hall's condition on every pair of sensors: a quick proof for most infeasible tables.
#pragma once

#include <vector>

#include "common/limits.h"
#include "common/table.h"

namespace dafast {

// Detections of one sensor that have too few partners in another; ascending. Empty if there are
// none, which for three or more sensors does not yet make the table feasible.
std::vector<int> too_few_partners(const Table& table, Watch& watch);

}  // namespace dafast
