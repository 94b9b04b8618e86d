#include "multi/neighbourhoods.h"

namespace dafast {

Neighbourhoods::Neighbourhoods(const Table& table, const std::vector<int>& cheap, unsigned seed)
    : table_(table), random_(seed) {
  cheap_of_.fill(table.detections(), [&](auto put) {
    for (const int c : cheap) table.for_members(c, [&](int d) { put(d, c); });
  });
}

std::vector<int> Neighbourhoods::draw(const std::vector<int>& choice, const std::vector<int>& kept,
                                      int size) {
  std::vector<char> inside(table_.detections(), false);
  std::vector<int> members;
  int count = 0;
  const auto release = [&](int detection) {
    if (inside[detection]) return;
    ++count;
    table_.for_members(choice[detection], [&](int d) {
      inside[d] = true;
      members.push_back(d);
    });
  };
  release(random_() % table_.detections());
  for (int tries = 20 * size; tries > 0 && count < size; --tries) {
    const Span<int> links = cheap_of_[members[random_() % members.size()]];
    if (links.size() > 0) table_.for_members(links[random_() % links.size()], release);
  }
  std::vector<char> keep(table_.size(), false);
  for (const int c : kept) {
    bool within = true;
    table_.for_members(c, [&](int d) { within &= inside[d] != 0; });
    keep[c] = within;
  }
  for (const int c : choice) keep[c] = true;
  return indices_where(keep);
}

}  // namespace dafast
