// Duals near the optimum of the linear relaxation, by entropic smoothing.
//
// At temperature T a candidate gets the share exp(-reduced cost / T), and Sinkhorn's scaling moves
// the duals until each detection's shares add up to one. The bound that this gives rises to the
// relaxation's as T falls, and without end if that is infeasible. It costs more than subgradient
// steps, but ties do not stall it.
#pragma once

#include <vector>

#include "common/limits.h"
#include "common/table.h"

namespace dafast {

// Balances `duals`, under which the candidates have the given reduced costs: none negative, and one
// near zero for each detection. Returns how far the shares of the worst detection are from one.
double balance(const Table& table, const std::vector<double>& reduced, double temperature,
               std::vector<double>& duals, Watch& watch);

}  // namespace dafast
