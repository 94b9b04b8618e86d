#include "search/ranking.h"

#include <algorithm>
#include <memory>
#include <queue>
#include <utility>

namespace dafast {
namespace {

// A part of the partition, with its best association.
struct Node {
  Table table;
  Solution solution;
  std::vector<int> chosen;  // in the order that its children fix them
};

// A solved node, or a child of one that waits under a bound.
struct Item {
  double key;
  std::shared_ptr<const Node> node;
  int child = 0;

  bool operator<(const Item& other) const { return key > other.key; }
};

class Ranking {
 public:
  Ranking(const Table& table, std::int64_t k, bool break_ties, Watch& watch)
      : table_(table),
        resolutions_(table),
        k_(k),
        break_ties_(break_ties),
        watch_(watch),
        solver_(watch),
        cycles_(watch) {}

  std::vector<Answer> run();

 private:
  bool exact_bounds() const { return table_.sensors() == 2; }
  double cutoff() const;
  void count_value(double value);
  void add_solved(Table table, Solution solution);
  void solve_child(const Item& item);
  std::shared_ptr<const Node> take_best();
  std::vector<double> child_bounds(const Node& node, double gap);
  void expand(const Node& node);
  void add_unproven();

  const Table& table_;
  Resolutions resolutions_;
  std::int64_t k_;
  bool break_ties_;
  Watch& watch_;
  WeightedSolver solver_;
  CycleGraph cycles_;
  std::priority_queue<Item> waiting_, solved_, tied_;
  std::priority_queue<double> values_;  // the k least that distinct associations are known to have
  std::vector<Answer> answers_;
  double floor_ = -kInfinity;  // bounds all that are not yet ranked
};

// Nothing dearer than this can be among the k.
double Ranking::cutoff() const {
  if (static_cast<std::int64_t>(values_.size()) < k_) return kInfinity;
  return resolutions_.state.above(values_.top());
}

void Ranking::count_value(double value) {
  values_.push(value);
  if (static_cast<std::int64_t>(values_.size()) > k_) values_.pop();
}

void Ranking::add_solved(Table table, Solution solution) {
  bool proven = solution.optimal();
  if (break_ties_ && proven) {
    const Answer best = best_of_ties(table, solution, resolutions_, watch_);
    for (int c = 0; c < table.size(); ++c) {
      if (!std::binary_search(best.rows.begin(), best.rows.end(), table.origin[c])) continue;
      table.for_members(c, [&](int d) { solution.choice[d] = c; });
    }
    sum_up(table, solution);
    proven = best.optimal;
  }
  const double value = solution.value();
  solved_.push({value, std::make_shared<Node>(Node{std::move(table), std::move(solution), {}})});
  if (!proven) throw OutOfTime{};
}

void Ranking::solve_child(const Item& item) {
  const auto& [table, solution, chosen] = *item.node;
  std::vector<char> kept_detection(table.detections() + 1, false);
  for (int k = 0; k < item.child; ++k) {
    table.for_members(chosen[k], [&](int d) { kept_detection[d] = true; });
  }
  std::vector<int> kept;
  kept.reserve(table.size());
  for (int c = 0; c < table.size(); ++c) {
    bool clashes = false;
    table.for_members(c, [&](int d) { clashes |= kept_detection[d] && solution.choice[d] != c; });
    if (!clashes && c != chosen[item.child]) kept.push_back(c);
  }
  watch_.spend(4 * table.members.size());
  std::optional<Subtable> child = restrict_to(table, std::move(kept));
  if (!child) return;
  std::optional<Solution> best = solver_.solve_from(child->table, child->inherit(table, solution));
  if (!best) return;
  if (!exact_bounds()) count_value(best->value());
  if (exact_bounds() || best->lower_bound() <= cutoff()) {
    add_solved(std::move(child->table), std::move(*best));
  }
}

// The next association in order, or null if there is none.
std::shared_ptr<const Node> Ranking::take_best() {
  const auto least = [&] {
    if (!tied_.empty()) return tied_.top().node->solution.value();
    return solved_.empty() ? kInfinity : solved_.top().key;
  };
  const auto may_come_first = [&](double bound) {
    if (least() == kInfinity) return true;
    const double tolerance = resolutions_.state.tolerance(least());
    return bound < least() + (break_ties_ ? 2 * tolerance : -tolerance);
  };
  while (!waiting_.empty() && may_come_first(waiting_.top().key)) {
    const Item item = waiting_.top();
    waiting_.pop();
    solve_child(item);
  }
  if (least() == kInfinity) return nullptr;
  const double most = resolutions_.state.above(least());
  while (!solved_.empty() && solved_.top().key <= most && (break_ties_ || tied_.empty())) {
    tied_.push({solved_.top().node->solution.point.id, solved_.top().node});
    solved_.pop();
  }
  std::shared_ptr<const Node> best = tied_.top().node;
  tied_.pop();
  return best;
}

// The least excess of each child over the node.
std::vector<double> Ranking::child_bounds(const Node& node, double gap) {
  const auto& [table, solution, chosen] = node;
  if (exact_bounds()) {
    cycles_.load(table, solution, gap);
    return cycles_.detours(chosen, gap);
  }
  // Each detection of the forbidden candidate needs another, and pays its share of that one.
  std::vector<double> share(table.detections(), kInfinity);
  std::vector<double> bounds(chosen.size());
  std::vector<int> place(table.detections());
  for (std::size_t k = 0; k < chosen.size(); ++k) {
    table.for_members(chosen[k], [&](int d) { place[d] = static_cast<int>(k); });
  }
  for (int c = 0; c < table.size(); ++c) {
    if (solution.choice[table.leader(c)] == c) continue;
    // Later children keep a candidate that this one clashes with.
    int first = table.detections(), count = 0;
    table.for_members(c, [&](int d) { first = std::min(first, place[d]); });
    table.for_members(c, [&](int d) { count += place[d] == first; });
    const double part = std::max(reduced_cost(table, solution, c), 0.0) / count;
    table.for_members(c, [&](int d) {
      if (place[d] == first) share[d] = std::min(share[d], part);
    });
  }
  for (std::size_t k = 0; k < chosen.size(); ++k) {
    double bound = -solution.duality_gap - solution.noise;
    table.for_members(chosen[k], [&](int d) { bound += share[d]; });
    bounds[k] = std::max(bound, 0.0);
  }
  return bounds;
}

void Ranking::expand(const Node& ranked) {
  const double value = ranked.solution.value();
  const double gap = cutoff() - value + ranked.solution.noise;
  const bool only_ties_remain =
      cutoff() <= resolutions_.state.above(resolutions_.state.above(value));
  if (gap < 0 || (only_ties_remain && !break_ties_)) return;
  Subtable core =
      restrict_to(ranked.table, candidates_within(ranked.table, ranked.solution, gap)).value();
  auto node = std::make_shared<Node>();
  node->solution = core.inherit_optimum(ranked.table, ranked.solution);
  node->table = std::move(core.table);
  for_chosen(node->table, node->solution.choice, [&](int c) { node->chosen.push_back(c); });
  const std::vector<double> excess = child_bounds(*node, gap);
  for (std::size_t k = 0; k < excess.size(); ++k) {
    if (excess[k] == kInfinity || value + excess[k] > cutoff()) continue;
    if (exact_bounds()) count_value(value + excess[k]);
    waiting_.push({value + excess[k], node, static_cast<int>(k)});
  }
}

void Ranking::add_unproven() {
  const std::size_t proven = answers_.size();
  for (auto* queue : {&tied_, &solved_}) {
    for (; !queue->empty() && static_cast<std::int64_t>(answers_.size()) < k_; queue->pop()) {
      const Node& node = *queue->top().node;
      const double bound = std::min(floor_, node.solution.lower_bound());
      answers_.push_back({origin_rows(node.table, node.solution), false, bound});
    }
  }
  // A short list that is all optimal would say that there are no more.
  if (answers_.size() == proven) answers_.back().optimal = false;
}

std::vector<Answer> Ranking::run() {
  std::optional<Solution> optimum = solver_.solve(table_, kStateOnly);
  if (!optimum) return {};
  floor_ = optimum->lower_bound();
  count_value(optimum->value());
  try {
    add_solved(table_, std::move(*optimum));
    while (const std::shared_ptr<const Node> best = take_best()) {
      floor_ = best->solution.value();
      answers_.push_back({origin_rows(best->table, best->solution), true, floor_});
      if (static_cast<std::int64_t>(answers_.size()) == k_) break;
      // The caller has yet to sort and convert it.
      watch_.spend(8 * table_.detections());
      expand(*best);
    }
  } catch (const OutOfTime&) {
    add_unproven();
  }
  return std::move(answers_);
}

}  // namespace

std::vector<Answer> rank(const Table& table, std::int64_t k, bool break_ties, Watch& watch) {
  std::vector<Answer> answers = Ranking(table, k, break_ties, watch).run();
  for (Answer& answer : answers) std::sort(answer.rows.begin(), answer.rows.end());
  return answers;
}

}  // namespace dafast
