// The search for efficient points that no weight makes optimal.
//
// Such a point lies in the triangle between two neighbours on the convex hull. Under their common
// weight it exceeds the optimum by at most the gap to an open corner of the archive. So the
// exchanges within that gap are listed and combined, for a gap that widens as long as corners stay
// open. Where that takes too much work, as among ties, the table is cut down to the gap and split,
// into independent parts or by branching, and each piece is searched from its own hull.
// docs/algorithms.md has the reasoning. Exponential at worst: the problem is NP-hard.
#pragma once

#include <vector>

#include "assignment/cycles.h"
#include "common/subtable.h"
#include "multi/exchange_search.h"
#include "search/archive.h"
#include "search/combiner.h"
#include "search/weighted.h"

namespace dafast {

// An edge of a table's hull, with the optimum under the weight that ties its ends.
struct Triangle {
  const Table& table;
  const Solution& left;
  const Solution& right;
  const Solution& tangent;
};

class TriangleSearch {
 public:
  explicit TriangleSearch(Watch& watch)
      : watch_(watch), solver_(watch), cycles_(watch), connected_(watch), combiner_(watch) {}

  // Each of these adds to the archive all that it lacks in the region, or throws OutOfTime.
  void search(const Triangle& triangle, Archive& archive, Point limit = kNoLimit);
  void search_between(const Table& table, const Solution& left, const Solution& right,
                      Archive& archive, Point limit = kNoLimit);
  void search_all(const Table& table, Archive& archive);

  // Searches do not depend on those before this call.
  void forget() { last_gap_ = 0; }

 private:
  bool widen(const Triangle& triangle, Archive& archive, Point limit);
  void offer_combinations(const Table& table, const Solution& base, Archive& archive,
                          int& stored_base);
  void sum_parts(const Triangle& triangle, const Subtable& core, std::vector<Subtable> parts,
                 double gap, Archive& archive);
  void search_child(const Table& table, Solution hint, Archive& archive, Point limit);
  void search_side(const Table& table, const Solution& middle, bool left, Archive& archive,
                   Point limit);

  Watch& watch_;
  WeightedSolver solver_;
  CycleGraph cycles_;
  ExchangeSearch connected_;
  Exchanges exchanges_;
  Combiner combiner_;
  double last_gap_ = 0;  // a neighbouring triangle needs much the same
};

// Offers the solution to the archive, and throws OutOfTime unless it is proven optimal.
void record(const Table& table, const Solution& solution, Archive& archive);

}  // namespace dafast
