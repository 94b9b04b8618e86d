#include "search/infeasible.h"

#include <algorithm>
#include <cstdint>
#include <numeric>

#include "search/weighted.h"

namespace dafast {
namespace {

std::vector<int> without_candidates(const Table& table) {
  std::vector<char> has_candidate(table.detections() + 1, false);
  for (const int d : table.members) has_candidate[d] = true;
  std::vector<int> bare;
  for (int d = 0; d < table.detections(); ++d) {
    if (!has_candidate[d]) bare.push_back(d);
  }
  return bare;
}

// The table as two of its sensors see it, at no cost.
Table project(const Table& table, int one, int other) {
  std::vector<std::int64_t> tuples;
  for (int c = 0; c < table.size(); ++c) {
    for (const int sensor : {one, other}) {
      const int d = table.member(c, sensor);
      tuples.push_back(d == table.absent() ? -1 : d - table.first[sensor]);
    }
  }
  const std::vector<double> zeros(table.size(), 0.0);
  const auto size = [&](int sensor) { return table.first[sensor + 1] - table.first[sensor]; };
  return make_table(
      {tuples.data(), zeros.data(), zeros.data(), table.size(), {size(one), size(other)}},
      kStateOnly, kIdOnly);
}

}  // namespace

std::vector<int> too_few_partners(const Table& table, Watch& watch) {
  Hungarian hungarian(watch);
  for (int one = 0; one < table.sensors(); ++one) {
    for (int other = one + 1; other < table.sensors(); ++other) {
      const Table pair = project(table, one, other);
      const Costs costs{pair.costs.data(), kStateOnly};
      Solution solution;
      Hungarian::price_columns(pair, costs, Hungarian::Pricing::kCheapest, solution);
      hungarian.start(pair, costs, solution);
      if (hungarian.finish(pair, costs, solution)) continue;
      std::vector<int> stuck = hungarian.stuck();
      for (int& d : stuck)
        d += d < pair.rows() ? table.first[one] : table.first[other] - pair.rows();
      std::sort(stuck.begin(), stuck.end());
      return stuck;
    }
  }
  return {};
}

std::vector<int> uncoverable_detections(const Table& table, Watch& watch) {
  std::vector<int> found = without_candidates(table);
  if (!found.empty()) return found;
  try {
    found = too_few_partners(table, watch);
    if (!found.empty()) return found;
    const std::vector<Subtable> parts = independent_parts(table);
    WeightedSolver solver(watch);
    for (const Subtable& part : parts) {
      const bool is_last = &part == &parts.back();
      if (is_last || !solver.solve(part.table, kStateOnly, kLeastEffort)) return part.detections;
    }
  } catch (const OutOfTime&) {
    // Naming them all is true too.
  }
  found.resize(table.detections());
  std::iota(found.begin(), found.end(), 0);
  return found;
}

}  // namespace dafast
