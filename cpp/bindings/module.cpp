// The extension module. Only the files of this folder know Python.
#include <pybind11/pybind11.h>

#include "bindings/dense.h"
#include "bindings/search.h"
#include "bindings/walk.h"

PYBIND11_MODULE(_core, module) {
  module.doc() = "The native core of dafast. Private.";
  dafast::bind_dense(module);
  dafast::bind_search(module);
  dafast::bind_walk(module);
}
