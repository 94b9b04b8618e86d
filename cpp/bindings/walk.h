#pragma once

#include <pybind11/pybind11.h>

namespace dafast {

void bind_walk(pybind11::module_& module);

}  // namespace dafast
