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

# The error bound assumes IEEE arithmetic, whatever flags the environment adds.
set(MC_LANE_FLAGS -O3 -fno-fast-math -ffp-contract=fast -fno-math-errno -fno-trapping-math
                  -fno-strict-aliasing)

# For each instruction set: the number of lanes, then its flags.
set(MC_SETS baseline)
set(MC_baseline 2)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64" AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
  list(APPEND MC_SETS avx2 avx512)
  set(MC_avx2 4 -mavx2 -mfma)
  set(MC_avx512 8 -mavx512f -mavx512dq -mavx512vl -mfma)
endif()

# The extension _<name>: native/<name>.cpp, and LANES once for each instruction set. LANES includes
# HEADER, which the Python module meshcert.<WRITER> generates.
function(add_kernels name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "LANES;ENTRY;HEADER;WRITER" "FLAGS")
  string(REGEX MATCH "^[a-z]+" package ${arg_WRITER})
  file(GLOB_RECURSE inputs CONFIGURE_DEPENDS kernels/*.h src/meshcert/proof/*.py
       src/meshcert/elements/*.py src/meshcert/${package}/*.py)
  add_custom_command(
    OUTPUT ${arg_HEADER}
    COMMAND Python::Interpreter -B ${PROJECT_SOURCE_DIR}/native/write_kernels.py
            meshcert.${arg_WRITER} ${arg_HEADER}
    DEPENDS ${inputs})
  add_custom_target(${name}_source DEPENDS ${arg_HEADER})

  nanobind_add_module(_${name} native/${name}.cpp)
  foreach(isa ${MC_SETS})
    set(flags ${MC_${isa}})
    list(POP_FRONT flags lanes)
    set(target ${name}_${isa})
    add_library(${target} OBJECT native/${arg_LANES})
    add_dependencies(${target} ${name}_source)
    target_include_directories(${target} PRIVATE ${PROJECT_BINARY_DIR})
    target_compile_definitions(${target} PRIVATE MC_LANES=${lanes} MC_ENTRY=${arg_ENTRY}_${isa})
    target_compile_options(${target} PRIVATE ${MC_LANE_FLAGS} ${flags} ${arg_FLAGS})
    target_link_libraries(_${name} PRIVATE ${target})
  endforeach()
  if(avx2 IN_LIST MC_SETS)
    target_compile_definitions(_${name} PRIVATE MC_X86)
  endif()
endfunction()

add_kernels(cpu LANES lanes.cpp ENTRY certify HEADER kernels.h WRITER proof.sources)
# In these two, the loops that gain from unrolling ask for it, so -O3 would only slow the build.
add_kernels(quality LANES quality_lanes.cpp ENTRY measure HEADER quality_kernels.h
            WRITER quality.compiled.source FLAGS -O2)
add_kernels(step LANES step_lanes.cpp ENTRY advance HEADER step_kernels.h
            WRITER motion.source FLAGS -O2)

nanobind_add_module(_scan NOMINSIZE native/scan.cpp)
find_package(Threads REQUIRED)
target_link_libraries(_scan PRIVATE Threads::Threads)

nanobind_add_module(_match NOMINSIZE native/match.cpp native/skin.cpp)
target_compile_options(_match PRIVATE -fno-fast-math -fno-math-errno)

install(TARGETS _cpu _quality _step _scan _match LIBRARY DESTINATION meshcert)
