#include "multi/annealing.h"

#include <algorithm>
#include <cmath>

namespace dafast {

double balance(const Table& table, const std::vector<double>& reduced, double temperature,
               std::vector<double>& duals, Watch& watch) {
  constexpr int kSweeps = 40, kPlainSweeps = 3;
  constexpr double kNegligible = 20;  // temperatures
  constexpr double kOverRelaxation = 1.6;
  std::vector<int> support;
  std::vector<double> shares;
  for (int c = 0; c < table.size(); ++c) {
    if (reduced[c] > kNegligible * temperature) continue;
    support.push_back(c);
    shares.push_back(std::exp(-reduced[c] / temperature));
  }
  std::vector<double> factor(table.detections() + 1);
  double error = 0;
  for (int sweep = 0; sweep < kSweeps; ++sweep) {
    const bool plain = sweep < kPlainSweeps || sweep >= kSweeps - kPlainSweeps;
    error = 0;
    for (int sensor = 0; sensor < table.sensors(); ++sensor) {
      const int* member = table.members_of(sensor);
      std::fill(factor.begin() + table.first[sensor], factor.begin() + table.first[sensor + 1],
                0.0);
      for (std::size_t k = 0; k < support.size(); ++k) factor[member[support[k]]] += shares[k];
      for (int d = table.first[sensor]; d < table.first[sensor + 1]; ++d) {
        error = std::max(error, std::abs(factor[d] - 1));
        const double shift =
            -std::log(std::clamp(factor[d], 1e-3, 1e9)) * (plain ? 1 : kOverRelaxation);
        duals[d] += temperature * shift;
        factor[d] = std::exp(shift);
      }
      factor[table.absent()] = 1;
      for (std::size_t k = 0; k < support.size(); ++k) shares[k] *= factor[member[support[k]]];
      watch.spend(2 * support.size() + 10 * table.detections());
    }
  }
  return error;
}

}  // namespace dafast
