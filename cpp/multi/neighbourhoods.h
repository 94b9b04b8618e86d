// Small pieces of an association to solve again, for a better incumbent.
//
// A depth-first search that starts badly stays near its start. Solving a few chosen candidates'
// detections exactly, with the rest held, mends the association anywhere. Pieces grow along cheap
// candidates, since those are what a better association would use.
#pragma once

#include <random>
#include <vector>

#include "common/table.h"

namespace dafast {

class Neighbourhoods {
 public:
  // The table must outlive this.
  Neighbourhoods(const Table& table, const std::vector<int>& cheap, unsigned seed);

  // The chosen candidates, and those of `kept` that lie within a piece of about `size` of them.
  std::vector<int> draw(const std::vector<int>& choice, const std::vector<int>& kept, int size);

 private:
  const Table& table_;
  Buckets<int> cheap_of_;
  std::minstd_rand random_;
};

}  // namespace dafast
