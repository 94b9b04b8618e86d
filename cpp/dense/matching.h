// A matching with its dual values: the state that the searches over a dense matrix share.
//
// Each column has a price, its dual value; a matched row's dual is its cost less its column's
// price. Between searches no pair of a matched row has a negative reduced cost, and a free column
// still has its first price. So the matching is the cheapest for the rows that it holds.
//
// Searches step only to distances that are `in_range`. That keeps every dual value below 1e290,
// where its sum with any finite cost is still finite.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <memory>
#include <vector>

#include "dense/matrix.h"
#include "dense/scans.h"

namespace dafast::dense {

inline bool in_range(double value) { return std::abs(value) < 1e280; }

// Every array has an entry for each column, and is padded and aligned for the scans.
class Matching {
 public:
  explicit Matching(int columns)
      : owner(columns, kNone), storage_(4 * static_cast<std::size_t>(padded(columns)) + kLanes) {
    void* start = storage_.data();
    std::size_t space = storage_.size() * sizeof(double);
    price = static_cast<double*>(std::align(kLanes * sizeof(double), 1, start, space));
    distance = price + padded(columns);
    taken = distance + padded(columns);
    paid = taken + padded(columns);
    std::fill(price + columns, taken, -kInfinity);
    std::fill(distance, taken, kInfinity);
  }
  Matching(const Matching&) = delete;
  Matching& operator=(const Matching&) = delete;

  void match(int row, int column, double cost) {
    owner[column] = row;
    paid[column] = cost;
    taken[column] = kInfinity;
  }

  // Whether a search that found no free column has put this one out of reach.
  bool closed(int column) const { return price[column] == -kInfinity; }

  // The dual value of the row that owns the column.
  double row_dual(int column) const { return paid[column] - price[column]; }

  std::vector<int> owner;  // The column's row, or kNone.
  double* price;
  double* distance;  // Scratch for the search under way.
  double* taken;     // 0 if free, +inf if matched.
  double* paid;      // The cost of the column's pair.

 private:
  std::vector<double> storage_;
};

}  // namespace dafast::dense
