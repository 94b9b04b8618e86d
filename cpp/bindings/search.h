#pragma once

#include <pybind11/pybind11.h>

namespace dafast {

void bind_search(pybind11::module_& module);

}  // namespace dafast
