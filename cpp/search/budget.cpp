#include "search/budget.h"

#include <algorithm>
#include <utility>

namespace dafast {

void BudgetSearch::note(const Solution& solution, Effort effort) {
  archive_.offer(table_, solution);
  const Weight weight = solution.weight;
  if (weight.state > 0 && (weight.id == 0 || budget_ < kInfinity)) {
    const double allowance = weight.id > 0 ? weight.id * budget_ : 0;
    const double bound = (solution.lower_bound() - solution.noise - allowance) / weight.state;
    lower_bound_ = std::max(lower_bound_, bound);
  }
  proven_ = proven_ && solution.optimal();
  if (!solution.optimal() && effort == kFullEffort) throw OutOfTime{};
}

// Leaves the hull empty if nothing is within the budget.
void BudgetSearch::find_ends(WeightedSolver& solver, Effort effort) {
  if (state_end_) note(*state_end_, effort);
  std::optional<Solution> right = solver.solve(table_, kIdOnly, effort);
  if (!right) return;
  note(*right, effort);
  if (archive_.best_within_budget() == nullptr) return;
  Solution left = state_end_ ? *state_end_ : solver.solve(table_, kStateOnly, effort).value();
  note(left, effort);
  hull_.push_back({std::move(left), {}});
  hull_.push_back({std::move(*right), {}});
}

// The first vertex of that edge, or nothing if the bounds already leave no corner open.
std::optional<std::size_t> BudgetSearch::find_crossing_edge(WeightedSolver& solver, Effort effort) {
  const Resolutions& resolutions = archive_.resolutions();
  while (hull_.size() > 1) {
    const auto over = [&](const Vertex& vertex) { return vertex.solution.point.id > budget_; };
    const auto next = std::partition_point(hull_.begin() + 1, hull_.end() - 1, over);
    const auto edge = next - 1;
    const Solution& left = edge->solution;
    const Solution& right = next->solution;
    if (!resolutions.trade_off(left.point, right.point)) {
      const bool right_wins = right.point.state <= resolutions.state.above(left.point.state);
      const auto after = hull_.erase(right_wins ? edge : next);
      if (after != hull_.begin()) after[-1].tangent.reset();
      continue;
    }
    if (!archive_.is_open(left, right, resolutions.corner(left.point, right.point))) break;
    if (edge->tangent) return edge - hull_.begin();
    Solution middle = solver.solve_between(table_, left, right, effort);
    note(middle, effort);
    if (splits_edge(middle, left, right)) {
      hull_.insert(next, {std::move(middle), {}});
    } else {
      edge->tangent = std::move(middle);
    }
  }
  return std::nullopt;
}

// True if the effort was enough for a proof.
bool BudgetSearch::pass(Watch& watch, Effort effort) {
  WeightedSolver solver(watch);
  if (!proven_) hull_.clear();
  proven_ = true;
  if (hull_.empty()) find_ends(solver, effort);
  const std::optional<std::size_t> edge = find_crossing_edge(solver, effort);
  if (proven_ && edge) {
    const Vertex& left = hull_[*edge];
    TriangleSearch(watch).search({table_, left.solution, hull_[*edge + 1].solution, *left.tangent},
                                 archive_);
  }
  return proven_;
}

std::optional<Answer> BudgetSearch::solve(double budget, Watch& watch, bool against_deadline) {
  budget_ = std::isinf(budget) ? budget : archive_.resolutions().id.above(budget);
  archive_.set_budget(budget_);
  bool optimal = true;
  try {
    Effort effort = against_deadline ? kLeastEffort : kFullEffort;
    for (; !pass(watch, effort); effort = more_than(effort)) watch.check();
  } catch (const OutOfTime&) {
    if (archive_.best_within_budget() == nullptr) throw;
    optimal = false;
  }
  const Archive::Entry* best = archive_.best_within_budget();
  if (best == nullptr) return std::nullopt;
  const double state = best->point.state;
  return Answer{archive_.rows(*best), optimal, optimal ? state : std::min(state, lower_bound_)};
}

std::optional<std::vector<int>> BudgetSearch::cheapest_on_id() const {
  if (archive_.entries().empty()) return std::nullopt;
  return archive_.rows(archive_.entries().back());
}

Answer best_of_ties(const Table& table, const Solution& optimum, const Resolutions& resolutions,
                    Watch& watch) {
  const double tolerance = resolutions.state.tolerance(optimum.point.state);
  const Subtable ties = restrict_to(table, candidates_within(table, optimum, tolerance)).value();
  Solution start = ties.inherit(table, optimum);
  sum_up(ties.table, start);
  BudgetSearch search(ties.table, resolutions);
  search.start_from(std::move(start));
  return search.solve(kInfinity, watch, false).value();
}

std::optional<Answer> solve_unbudgeted(const Table& table, bool break_ties, Watch& watch) {
  const std::optional<Solution> optimum = WeightedSolver(watch).solve(table, kStateOnly);
  if (!optimum) return std::nullopt;
  if (break_ties && optimum->optimal()) {
    return best_of_ties(table, *optimum, Resolutions(table), watch);
  }
  Answer answer{origin_rows(table, *optimum), optimum->optimal(), optimum->lower_bound()};
  if (!std::is_sorted(answer.rows.begin(), answer.rows.end())) {
    std::sort(answer.rows.begin(), answer.rows.end());
  }
  return answer;
}

}  // namespace dafast
