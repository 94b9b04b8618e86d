// Lets Ctrl-C reach a solve that runs without the GIL. Give this to a Watch as its poll.
#pragma once

#include <pybind11/pybind11.h>

namespace dafast {

inline void raise_on_interrupt() {
  pybind11::gil_scoped_acquire gil;
  if (PyErr_CheckSignals() != 0) throw pybind11::error_already_set();
}

}  // namespace dafast
