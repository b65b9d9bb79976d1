// What the two halves of the module meshcert._match share.

#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <cstdint>
#include <memory>
#include <vector>

namespace nb = nanobind;

template <class T, size_t Dimensions>
using Array = nb::ndarray<T, nb::ndim<Dimensions>, nb::c_contig, nb::device::cpu>;
using Result = nb::ndarray<nb::numpy, int64_t, nb::ndim<1>>;

inline Result to_numpy(std::vector<int64_t> values) {
  auto kept = std::make_unique<std::vector<int64_t>>(std::move(values));
  kept->reserve(1);  // so that an empty result has an address
  nb::capsule owner(kept.get(),
                    [](void* p) noexcept { delete static_cast<std::vector<int64_t>*>(p); });
  std::vector<int64_t>* const owned = kept.release();
  return {owned->data(), {owned->size()}, owner};
}

void define_skin(nb::module_& module);
