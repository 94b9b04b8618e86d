// Binds the one-cost solver for dense matrices, on which the drop-ins run.
#pragma once

#include <pybind11/pybind11.h>

namespace dafast {

void bind_dense(pybind11::module_& module);

}  // namespace dafast
