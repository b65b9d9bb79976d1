// The module meshcert._quality: runs the measures' kernels without the GIL.
// meshcert/quality/compiled/cpu.py is its only caller. It answers for the sizes of the arrays, and
// names only an instruction set that meshcert._cpu found usable.

#include "quality.h"

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/string.h>

#include <cstdint>
#include <string>

namespace nb = nanobind;
using namespace nb::literals;

namespace {

template <class T>
using Array = nb::ndarray<T, nb::c_contig, nb::device::cpu>;
template <class T>
using Rows = nb::ndarray<T, nb::ndim<2>, nb::device::cpu>;

bool measure(const std::string& instruction_set, const std::string& type, Array<const int32_t> ints,
             Array<const double> reals, Rows<const double> points, Array<const int64_t> cells,
             int wanted, Array<const uint8_t> status, Array<const double> j_min,
             Rows<double> values, Array<uint8_t> left, Array<double> memory) {
  if (points.stride(1) != 1) throw nb::value_error("the coordinates of a point must be adjacent");
  auto run = measure_baseline;
#ifdef MC_X86
  if (instruction_set == "avx2") run = measure_avx2;
  if (instruction_set == "avx512") run = measure_avx512;
#endif
  nb::gil_scoped_release unlocked;
  return run({type.c_str(), int(points.shape(1)), ints.data(), reals.data(), points.data(),
              (long long)points.shape(0), points.stride(0), (const long long*)cells.data(), wanted,
              (long long)cells.shape(0), status.data(), j_min.data(), values.data(),
              values.stride(0), left.data(), memory.data()});
}

}  // namespace

NB_MODULE(_quality, module) {
  module.def("measure", measure, "instruction_set"_a, "type"_a, "ints"_a, "reals"_a, "points"_a,
             "cells"_a, "wanted"_a, "status"_a, "j_min"_a, "values"_a.noconvert(),
             "left"_a.noconvert(), "memory"_a.noconvert());
}
