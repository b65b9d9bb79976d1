// The module meshcert._step: runs the safe step's kernels without the GIL.
// meshcert/motion/cpu.py is its only caller. It answers for the sizes of the arrays, and names only
// an instruction set that meshcert._cpu found usable.

#include "step.h"

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <cstdint>
#include <cstring>
#include <vector>

namespace nb = nanobind;
using namespace nb::literals;

namespace {

template <class T>
using Array = nb::ndarray<const T, nb::c_contig, nb::device::cpu>;
using Rows = nb::ndarray<const double, nb::ndim<2>, nb::device::cpu>;

// A list of the stops, or None if a cell names a point that is not there.
nb::object advance(const char* instruction_set, const char* type, Array<int32_t> ints,
                   Array<double> reals, Rows points, Rows displacement, Array<int64_t> cells,
                   Array<bool> reversed, double goal, int bits, int room) {
  if (points.size() && (points.stride(1) != 1 || displacement.stride(1) != 1)) {
    throw nb::value_error("the coordinates of a point must be adjacent");
  }
  auto run = advance_baseline;
#ifdef MC_X86
  if (!strcmp(instruction_set, "avx2")) run = advance_avx2;
  if (!strcmp(instruction_set, "avx512")) run = advance_avx512;
#endif
  std::vector<double> stops(kStopSize * (room + 1), -1.0);
  bool whole;
  {
    nb::gil_scoped_release unlocked;
    whole = run({type, ints.data(), reals.data(), points.data(), displacement.data(),
                 (long long)points.shape(0), points.stride(0), displacement.stride(0),
                 (const long long*)cells.data(), (long long)cells.shape(0),
                 reversed.is_valid() ? reversed.data() : nullptr, goal, bits, room, stops.data()});
  }
  if (!whole) return nb::none();
  nb::list found;
  for (size_t first = 0; first < stops.size(); first += kStopSize) {
    if (stops[first] < 0) continue;
    nb::list stop;
    for (int i = 0; i < kStopSize; ++i) stop.append(stops[first + i]);
    found.append(stop);
  }
  return found;
}

}  // namespace

NB_MODULE(_step, module) {
  module.def("advance", advance, "instruction_set"_a, "type"_a, "ints"_a, "reals"_a, "points"_a,
             "displacement"_a, "cells"_a, "reversed"_a.none(), "goal"_a, "bits"_a, "room"_a);
}
