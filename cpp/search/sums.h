// The frontier of a table, from those of its independent parts.
//
// Picking one efficient point of each part is itself an assignment problem, with a row for each
// part and a lone candidate for each point. Its search pairs only points that are near one
// another's weight, where a plain Minkowski sum would try them all.
#pragma once

#include <vector>

#include "search/archive.h"

namespace dafast {

// That problem's table. Candidates are numbered through the parts' entries.
Table choice_table(const std::vector<const Archive*>& parts);

// An archive of that table, in terms of the rows that the parts' associations hold.
Archive spell_out(const Archive& choices, const std::vector<const Archive*>& parts);

}  // namespace dafast
