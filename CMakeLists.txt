cmake_minimum_required(VERSION 3.18)
project(meshcert LANGUAGES NONE)

# NVRTC compiles these at run time.
install(DIRECTORY kernels DESTINATION meshcert)

include(CheckLanguage)
check_language(CXX)
if(CMAKE_CXX_COMPILER)
  enable_language(CXX)
  find_package(Python 3.11 COMPONENTS Interpreter Development.Module)
endif()
# The vector lanes are written with the extensions of GCC and Clang.
if(NOT Python_FOUND OR MSVC OR NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
  message(WARNING "No GCC or Clang, or no Python headers: meshcert will use its numpy back end.")
  return()
endif()

include(native/ieee.cmake)
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
find_package(nanobind CONFIG REQUIRED)

file(GLOB_RECURSE inputs CONFIGURE_DEPENDS kernels/*.h src/meshcert/proof/*.py
     src/meshcert/elements/*.py)
add_custom_command(
  OUTPUT kernels.h
  COMMAND Python::Interpreter -B ${PROJECT_SOURCE_DIR}/native/write_kernels.py kernels.h
  DEPENDS ${inputs})
add_custom_target(kernel_source DEPENDS kernels.h)

# The error bound assumes IEEE arithmetic, whatever flags the environment adds.
set(MC_LANE_FLAGS -O3 -fno-fast-math -ffp-contract=fast -fno-math-errno -fno-trapping-math
                  -fno-strict-aliasing)

nanobind_add_module(_cpu native/cpu.cpp)
function(add_lanes name lanes)
  add_library(${name} OBJECT native/lanes.cpp)
  add_dependencies(${name} kernel_source)
  target_include_directories(${name} PRIVATE ${PROJECT_BINARY_DIR})
  target_compile_definitions(${name} PRIVATE MC_LANES=${lanes} MC_ENTRY=certify_${name})
  target_compile_options(${name} PRIVATE ${MC_LANE_FLAGS} ${ARGN})
  target_link_libraries(_cpu PRIVATE ${name})
endfunction()

add_lanes(baseline 2)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64" AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
  add_lanes(avx2 4 -mavx2 -mfma)
  add_lanes(avx512 8 -mavx512f -mavx512dq -mavx512vl -mfma)
  target_compile_definitions(_cpu PRIVATE MC_X86)
endif()

nanobind_add_module(_scan NOMINSIZE native/scan.cpp)
find_package(Threads REQUIRED)
target_link_libraries(_scan PRIVATE Threads::Threads)
install(TARGETS _cpu _scan LIBRARY DESTINATION meshcert)
include(native/quality.cmake OPTIONAL)
include(native/match.cmake OPTIONAL)
include(native/step.cmake OPTIONAL)
