// The best association that a search knows of a table, and the value that another must beat.
#pragma once

#include <vector>

#include "common/solution.h"

namespace dafast {

// Values leave out the table's fixed part.
struct Incumbent {
  double value = kInfinity;
  std::vector<int> choice;  // empty while the value is only a cutoff

  bool found() const { return found_; }

  // Takes a choice if it is whole, consistent and better.
  bool offer(const Table& table, Weight weight, const std::vector<int>& other) {
    PointSum sum;
    for (int d = 0; d < table.detections(); ++d) {
      if (other[d] == kUncovered || other[table.leader(other[d])] != other[d]) return false;
      if (table.leader(other[d]) != d) continue;
      bool whole = true;
      table.for_members(other[d], [&](int member) { whole &= other[member] == other[d]; });
      if (!whole) return false;
      sum.add({weight(table.costs[other[d]]), 0});
    }
    const double total = sum.total().state;
    if (!(total < value)) return false;
    value = total;
    choice = other;
    return found_ = true;
  }

 private:
  bool found_ = false;
};

}  // namespace dafast
