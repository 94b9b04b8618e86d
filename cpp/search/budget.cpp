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

// The first vertex of the hull edge that crosses this identification cost, or nothing if the bounds
// already leave no corner open there.
std::optional<std::size_t> BudgetSearch::find_edge(double id, WeightedSolver& solver,
                                                   Effort effort) {
  const Resolutions& resolutions = archive_.resolutions();
  while (hull_.size() > 1) {
    const auto over = [&](const Vertex& vertex) { return vertex.solution.point.id > id; };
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
  for (double id = budget_; archive_.best_within_budget() != nullptr;) {
    const std::optional<std::size_t> edge = find_edge(id, solver, effort);
    if (!proven_) break;
    if (edge) {
      const Vertex& left = hull_[*edge];
      const Solution& right = hull_[*edge + 1].solution;
      TriangleSearch(watch).search({table_, left.solution, right, *left.tangent}, archive_);
    }
    // A weight too small to show can leave a vertex tied on state with a better point beyond it.
    const Point best = archive_.best_within_budget()->point;
    const double next = archive_.resolutions().id.below(best.id);
    const auto passed = [&](const Vertex& vertex) {
      return next < vertex.solution.point.id && vertex.solution.point.id <= id;
    };
    if (std::none_of(hull_.begin(), hull_.end(), passed)) break;
    id = next;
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
