// The module meshcert._cpu: picks an instruction set and runs the kernels without the GIL.
// meshcert/backends/cpu.py is its only caller, and answers for the sizes of the arrays.

#include <fenv.h>
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <cstdint>
#include <cstring>
#include <string>
#include <vector>

#include "lanes.h"

namespace nb = nanobind;

namespace {

template <class T>
using Array = nb::ndarray<T, nb::c_contig, nb::device::cpu>;

struct Build {
  std::string name;
  void (*certify)(const LaneCall&);
};

// Those that this processor runs, the widest first.
std::vector<Build> usable_builds() {
  std::vector<Build> builds;
#ifdef MC_X86
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512vl")) {
      builds.push_back({"avx512", certify_avx512});
    }
    builds.push_back({"avx2", certify_avx2});
  }
#endif
  builds.push_back({"baseline", certify_baseline});
  return builds;
}

std::vector<std::string> instruction_sets() {
  std::vector<std::string> names;
  for (const Build& build : usable_builds()) names.push_back(build.name);
  return names;
}

void certify(size_t build, const std::string& type, Array<const int32_t> ints,
             Array<const double> reals,
             nb::ndarray<const double, nb::ndim<2>, nb::device::cpu> points,
             Array<const int64_t> cells, double tolerance, Array<uint8_t> status,
             Array<double> j_min, Array<double> j_max, Array<double> ratio, Array<uint8_t> findings,
             Array<int32_t> counters, Array<double> memory) {
  static const std::vector<Build> builds = usable_builds();
  if (points.stride(1) != 1) throw nb::value_error("the coordinates of a point must be adjacent");
  const auto run = builds.at(build).certify;
  nb::gil_scoped_release unlocked;
  run({type.c_str(), int(points.shape(1)), ints.data(), reals.data(), points.data(),
       (long long)points.shape(0), points.stride(0), (const long long*)cells.data(),
       (long long)cells.shape(0), tolerance, status.data(), j_min.data(), j_max.data(),
       ratio.data(), findings.data(), counters.data(), memory.data()});
}

// Gives this thread the default floating-point mode, and returns the one that it had.
nb::bytes reset_float_mode() {
  fenv_t own = {};
  fegetenv(&own);
  fesetenv(FE_DFL_ENV);
  return nb::bytes(&own, sizeof own);
}

void restore_float_mode(nb::bytes saved) {
  fenv_t own;
  if (saved.size() != sizeof own) throw nb::value_error("not a saved floating-point mode");
  std::memcpy(&own, saved.data(), sizeof own);
  fesetenv(&own);
}

}  // namespace

NB_MODULE(_cpu, module) {
  module.def("instruction_sets", instruction_sets);
  module.def("certify", certify);
  module.def("reset_float_mode", reset_float_mode);
  module.def("restore_float_mode", restore_float_mode);
}
