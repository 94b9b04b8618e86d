// Binds the steps of the two-phase walk. See dafast/_core.pyi for their meaning.
#include "bindings/walk.h"

#include <deque>
#include <memory>
#include <optional>
#include <tuple>

#include "bindings/job.h"
#include "search/sums.h"
#include "search/triangles.h"

namespace dafast {
namespace {

// A table whose frontier is walked.
struct Part {
  std::shared_ptr<const Table> table;
  int detections;  // that one of its associations covers in the end
};

Part own_part(Table table, int detections) {
  return {std::make_shared<const Table>(std::move(table)), detections};
}

// A weighted optimum, as the walk holds it.
struct Support {
  Part part;
  Solution solution;
  double state_cost;
  bool splits = false;

  const Table& table() const { return *part.table; }
};

struct Piece {
  Archive archive;
  int finished = 0;
};

std::vector<const Archive*> archives_of(const std::vector<const Piece*>& pieces) {
  std::vector<const Archive*> archives;
  for (const Piece* piece : pieces) archives.push_back(&piece->archive);
  return archives;
}

py::tuple to_differences(const Archive& archive) {
  const auto count = static_cast<py::ssize_t>(archive.entries().size());
  py::array_t<std::int64_t> spans({count, py::ssize_t{2}});
  py::array_t<std::int32_t> bases(count);
  std::int64_t* span = spans.mutable_data();
  std::int32_t* base = bases.mutable_data();
  for (const Archive::Entry& entry : archive.entries()) {
    *span++ = entry.first_change;
    *span++ = entry.last_change;
    *base++ = entry.base;
  }
  std::vector<std::int64_t> starts(1, 0);
  for (int b = 0; b < archive.base_count(); ++b)
    starts.push_back(starts.back() + archive.base(b).size());
  py::array_t<std::int32_t> rows(starts.back());
  for (int b = 0; b < archive.base_count(); ++b) {
    std::copy(archive.base(b).begin(), archive.base(b).end(), rows.mutable_data() + starts[b]);
  }
  return py::make_tuple(rows, to_array<std::int64_t>(starts), bases,
                        to_array<std::int32_t>(archive.changes()), spans);
}

class Walk : public Job {
 public:
  using Supports = std::deque<std::optional<Support>>;  // edges may point into it as it grows
  using Edge = std::pair<const Support*, const Support*>;
  using Run = std::vector<std::tuple<const Support*, const Support*, const Support*>>;

  Walk(py::handle problem, double seconds)
      : Job(problem, kStateOnly, kIdOnly, seconds), resolutions_(table_) {}

  void cancel() { deadline_.cancel(); }
  void postpone(double seconds) { deadline_.postpone(seconds); }
  bool out_of_time() const { return deadline_.passed(Deadline::now()); }

  // Borrows the table.
  Part whole() const { return {{std::shared_ptr<void>(), &table_}, table_.detections()}; }

  Part choices(const std::vector<const Piece*>& parts) const {
    return own_part(choice_table(archives_of(parts)), table_.detections());
  }

  std::vector<Part> split(int least_size) const {
    std::vector<Part> parts;
    for (Subtable& sub : independent_parts(table_, least_size)) {
      parts.push_back(own_part(std::move(sub.table), static_cast<int>(sub.detections.size())));
    }
    return parts;
  }

  Supports ends(const Part& part, Effort effort) const {
    const std::vector<Weight> criteria{kStateOnly, kIdOnly};
    return each(criteria, [&](Weight criterion, WeightedSolver& solver, Supports& found) {
      auto optimum = solver.solve(*part.table, criterion, effort);
      found.push_back(optimum ? std::optional(support(part, std::move(*optimum))) : std::nullopt);
    });
  }

  Supports probe(std::vector<Edge> edges, Effort effort, bool descend) const {
    return each(edges, [&](Edge edge, WeightedSolver& solver, Supports& found) {
      const auto [left, right] = edge;
      if (!resolutions_.trade_off(left->solution.point, right->solution.point)) {
        found.emplace_back();
        return;
      }
      Solution optimum =
          solver.solve_between(left->table(), left->solution, right->solution, effort);
      Support& middle = *found.emplace_back(support(left->part, std::move(optimum)));
      middle.splits = splits_edge(middle.solution, left->solution, right->solution);
      if (descend && middle.splits) edges.insert(edges.end(), {{left, &middle}, {&middle, right}});
    });
  }

  std::vector<Piece> search(const std::vector<Run>& runs) const {
    return run([&](Watch& watch) {
      TriangleSearch triangles(watch);
      std::vector<Piece> pieces;
      try {
        for (const Run& neighbours : runs) {
          const Point limit{std::get<1>(neighbours.back())->solution.point.state,
                            std::get<0>(neighbours.front())->solution.point.id};
          Piece& piece = pieces.emplace_back(Piece{Archive(resolutions_, limit)});
          watch.check();
          for (const auto& [left, right, tangent] : neighbours) {
            piece.archive.offer(left->table(), left->solution);
            piece.archive.offer(right->table(), right->solution);
          }
          triangles.forget();
          for (const auto& [left, right, tangent] : neighbours) {
            triangles.search({tangent->table(), left->solution, right->solution, tangent->solution},
                             piece.archive);
            ++piece.finished;
          }
        }
      } catch (const OutOfTime&) {
        // What was found stays, and `finished` says how much of it is proven.
      }
      return pieces;
    });
  }

  Piece merge(const std::vector<const Support*>& supports,
              const std::vector<const Piece*>& pieces) const {
    Archive all = Archive::merge(resolutions_, archives_of(pieces));
    for (const Support* found : supports) all.offer(found->table(), found->solution);
    return {std::move(all)};
  }

  py::tuple to_arrays(const Piece& piece) const {
    const auto count = static_cast<py::ssize_t>(piece.archive.entries().size());
    py::array_t<double> points({count, py::ssize_t{2}});
    double* point = points.mutable_data();
    for (const Archive::Entry& entry : piece.archive.entries()) {
      *point++ = entry.point.state / scale_;
      *point++ = entry.point.id / scale_;
    }
    return py::make_tuple(points, to_differences(piece.archive));
  }

  double lower_bound(const Support& found) const { return found.solution.lower_bound() / scale_; }

 private:
  Support support(const Part& part, Solution solution) const {
    // About what it will take to copy the association out.
    if (timed_) deadline_.postpone(-5e-9 * part.detections);
    const double state_cost = solution.point.state / scale_;
    return {part, std::move(solution), state_cost};
  }

  // One result an item, until time runs out. The first is always attempted. Items may be added.
  template <class Item, class Solve>
  Supports each(const std::vector<Item>& items, Solve solve) const {
    return run([&](Watch& watch) {
      WeightedSolver solver(watch);
      Supports found;
      try {
        while (found.size() < items.size()) {
          solve(items[found.size()], solver, found);
          if (timed_) watch.check();
        }
      } catch (const OutOfTime&) {
        // The list is then short.
      }
      return found;
    });
  }

  Resolutions resolutions_;
};

void narrow(Support& left, Support& right) {
  const std::optional<Subtable> contested =
      contested_parts(left.table(), left.solution, right.solution);
  if (!contested) return;
  for (Support* end : {&left, &right}) {
    end->solution = contested->inherit_optimum(end->table(), end->solution);
  }
  left.part = right.part = own_part(contested->table, left.part.detections);
}

}  // namespace

void bind_walk(py::module_& module) {
  using Pieces = std::vector<const Piece*>;
  module.attr("FULL_EFFORT") = kFullEffort;
  module.def("more_than", &more_than);
  module.def("narrow", &narrow);
  module.def("spell_out", [](const Piece& choices, const Pieces& parts) {
    return without_gil([&] { return Piece{spell_out(choices.archive, archives_of(parts))}; });
  });
  py::class_<Part>(module, "Part").def_property_readonly("size", [](const Part& part) {
    return part.table->size();
  });
  py::class_<Support>(module, "Support")
      .def_readonly("state_cost", &Support::state_cost)
      .def_readonly("splits", &Support::splits)
      .def_property_readonly("optimal", [](const Support& s) { return s.solution.optimal(); });
  py::class_<Piece>(module, "Piece").def_readonly("finished", &Piece::finished);
  py::class_<Walk, Job>(module, "Walk")
      .def(py::init<py::handle, double>())
      .def("cancel", &Walk::cancel)
      .def("postpone", &Walk::postpone)
      .def("out_of_time", &Walk::out_of_time)
      .def("whole", &Walk::whole)
      .def("choices", &Walk::choices)
      .def("split", &Walk::split)
      .def("ends", &Walk::ends)
      .def("probe", &Walk::probe)
      .def("search", &Walk::search)
      .def("merge", &Walk::merge)
      .def("to_arrays", &Walk::to_arrays)
      .def("lower_bound", &Walk::lower_bound);
}

}  // namespace dafast
