#include "assignment/hungarian.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace dafast {

void Hungarian::price_columns(const Table& table, Costs costs, Pricing pricing,
                              Solution& solution) {
  const int* column = table.members_of(1);
  std::vector<double>& duals = solution.duals;
  duals.resize(table.detections() + 1, 0.0);
  std::fill(duals.begin() + table.first[1], duals.begin() + table.first[2], kInfinity);
  for (int c = 0; c < table.size(); ++c) duals[column[c]] = std::min(duals[column[c]], costs[c]);
  if (pricing == Pricing::kMissCost) {
    for (int c = table.row_start[table.rows()]; c < table.size(); ++c) duals[column[c]] = costs[c];
  }
  std::replace(duals.begin(), duals.end(), kInfinity, 0.0);
  duals[table.absent()] = 0;
  solution.choice.assign(table.detections(), kUncovered);
}

void Hungarian::choose(const Table& table, int candidate, Solution& solution) {
  const int row = table.member(candidate, 0);
  const int column = table.member(candidate, 1);
  if (row != table.absent()) {
    solution.choice[row] = candidate;
    mate_[row] = column;
  }
  if (column != table.absent()) {
    solution.choice[column] = candidate;
    mate_[column] = row;
  }
}

// Gives the row its largest feasible dual, and a tight candidate with a free column if it has one.
void Hungarian::reduce_row(const Table& table, Costs costs, int row, Solution& solution) {
  const int* column = table.members_of(1);
  double* duals = solution.duals.data();
  const auto net = [&](int c) { return costs[c] - duals[column[c]]; };
  const auto is_free = [&](int c) { return mate_[column[c]] == table.absent(); };
  const int end = table.row_start[row + 1];
  double least = kInfinity;
  int cheapest = kUncovered;
  for (int c = table.row_start[row]; c < end; ++c) {
    const double value = net(c);
    cheapest = value < least ? c : cheapest;
    least = std::min(least, value);
  }
  const int earlier = std::exchange(solution.choice[row], kUncovered);
  duals[row] = cheapest == kUncovered ? 0 : least;
  if (cheapest == kUncovered) return;
  if (earlier != kUncovered && is_free(earlier)) {
    // Without this allowance rounding would undo much of a warm start.
    const double rounding = 0x1p-51 * (std::abs(least) + std::abs(duals[column[earlier]]));
    if (net(earlier) <= least + rounding) return choose(table, earlier, solution);
  }
  for (int c = cheapest; c < end; ++c) {
    if (net(c) == least && is_free(c)) return choose(table, c, solution);
  }
}

void Hungarian::start(const Table& table, Costs costs, Solution& solution, bool trust_choice) {
  const int* column = table.members_of(1);
  const int absent = table.absent();
  const int first_rowless = table.row_start[table.rows()];
  std::vector<double>& duals = solution.duals;
  std::vector<int>& choice = solution.choice;
  mate_.assign(absent + 1, absent);
  distance_.assign(absent + 1, kInfinity);
  via_.resize(absent + 1);
  reached_.resize(absent + 1);
  std::fill(choice.begin() + table.first[1], choice.begin() + table.first[2], kUncovered);
  for (int c = first_rowless; c < table.size(); ++c) {
    if (column[c] == absent || costs[c] > duals[column[c]]) continue;
    duals[column[c]] = costs[c];
    choice[column[c]] = c;
  }
  for (int row = 0; trust_choice && row < table.rows(); ++row) {
    if (choice[row] == kUncovered) continue;
    duals[row] = costs[choice[row]] - duals[column[choice[row]]];
    choose(table, choice[row], solution);
  }
  for (int row = 0; row < table.rows(); ++row) {
    if (!trust_choice || choice[row] == kUncovered) reduce_row(table, costs, row, solution);
  }
}

template <int kSensor>
bool Hungarian::augment(const Table& table, Costs costs, int source, Solution& solution) {
  const int* near = table.members_of(kSensor);
  const int* far = table.members_of(1 - kSensor);
  const int absent = table.absent();
  double* duals = solution.duals.data();
  double* distance = distance_.data();
  double shortest = kInfinity;
  int last = kUncovered;
  int reached = 0;
  std::int64_t work = 0;
  heap_.clear();
  settled_.clear();

  const auto scan = [&](int from, double at) {
    const double offset = at - duals[from];
    const auto relax = [&](int c) {
      const int to = far[c];
      const double length = offset + (costs[c] - duals[to]);
      if (!(length < std::min(distance[to], shortest))) return;
      if (mate_[to] == absent) {
        shortest = length;
        last = c;
        return;
      }
      reached_[reached] = to;
      reached += distance[to] == kInfinity;
      distance[to] = length;
      via_[to] = c;
      heap_.push(length, to);
    };
    if constexpr (kSensor == 0) {
      const int end = table.row_start[from + 1];
      for (int c = table.row_start[from]; c < end; ++c) relax(c);
      work += end - table.row_start[from];
    } else {
      for (const int c : table.candidates_of(from)) relax(c);
      work += table.candidates_of(from).size();
    }
  };

  scan(source, 0);
  while (!heap_.empty() && heap_.top().key < shortest) {
    const MinHeap::Entry next = heap_.pop();
    if (next.key > distance[next.item]) continue;
    distance[next.item] = -kInfinity;  // rounding must not reopen it
    settled_.push_back(next);
    scan(mate_[next.item], next.key);
  }
  for (int k = 0; k < reached; ++k) distance[reached_[k]] = kInfinity;

  if (last == kUncovered) {
    stuck_.assign(1, source);
    for (const auto& entry : settled_) stuck_.push_back(mate_[entry.item]);
    return false;
  }
  duals[source] += shortest;
  for (const auto& [key, detection] : settled_) {
    duals[detection] -= shortest - key;
    duals[mate_[detection]] += shortest - key;
  }
  for (int c = last;;) {
    const int released = mate_[near[c]];
    choose(table, c, solution);
    if (near[c] == source) break;
    c = via_[released];
  }
  watch_.spend(work);
  return true;
}

int Hungarian::advance(const Table& table, Costs costs, Solution& solution, std::int64_t work) {
  const std::int64_t stop = watch_.spent() + work;
  int left = 0;
  for (int row = 0; row < table.rows(); ++row) {
    if (solution.choice[row] != kUncovered) continue;
    if (watch_.spent() >= stop) {
      ++left;
    } else if (!augment<0>(table, costs, row, solution)) {
      return 0;
    }
  }
  return left;
}

void Hungarian::cover_greedily(const Table& table, Costs costs, Solution& solution) {
  const int* column = table.members_of(1);
  for (int row = 0; row < table.rows(); ++row) {
    if (solution.choice[row] != kUncovered) continue;
    double least = kInfinity;
    int cheapest = kUncovered;
    for (int c = table.row_start[row]; c < table.row_start[row + 1]; ++c) {
      const double net = costs[c] - solution.duals[column[c]];
      if (net < least && mate_[column[c]] == table.absent()) {
        least = net;
        cheapest = c;
      }
    }
    if (cheapest != kUncovered) choose(table, cheapest, solution);
  }
}

bool Hungarian::finish(const Table& table, Costs costs, Solution& solution) {
  const std::vector<int>& choice = solution.choice;
  for (int row = 0; row < table.rows(); ++row) {
    if (choice[row] == kUncovered && !augment<0>(table, costs, row, solution)) return false;
  }
  if (table.is_square()) return true;
  for (int column = table.first[1]; column < table.first[2]; ++column) {
    if (choice[column] == kUncovered && !augment<1>(table, costs, column, solution)) return false;
  }
  return true;
}

}  // namespace dafast
