# The extension meshcert._step: kernels/step/ on vector lanes.
file(GLOB_RECURSE step_inputs CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/src/meshcert/motion/*.py)
add_custom_command(
  OUTPUT step_kernels.h
  COMMAND Python::Interpreter -B ${PROJECT_SOURCE_DIR}/native/step_source.py step_kernels.h
  DEPENDS ${inputs} ${step_inputs})
add_custom_target(step_source DEPENDS step_kernels.h)

nanobind_add_module(_step native/step.cpp)
# Each build has the lanes and the flags of the proof's build of that name.
foreach(name baseline avx2 avx512)
  if(TARGET ${name})
    get_target_property(definitions ${name} COMPILE_DEFINITIONS)
    get_target_property(options ${name} COMPILE_OPTIONS)
    list(FILTER definitions INCLUDE REGEX "^MC_LANES=")
    add_library(step_${name} OBJECT native/step_lanes.cpp)
    add_dependencies(step_${name} step_source)
    target_include_directories(step_${name} PRIVATE ${PROJECT_BINARY_DIR})
    target_compile_definitions(step_${name} PRIVATE ${definitions} MC_ENTRY=advance_${name})
    # The loops that gain from unrolling ask for it, so -O3 would only slow the build.
    target_compile_options(step_${name} PRIVATE ${options} -O2)
    target_link_libraries(_step PRIVATE step_${name})
  endif()
endforeach()
if(TARGET avx2)
  target_compile_definitions(_step PRIVATE MC_X86)
endif()
install(TARGETS _step LIBRARY DESTINATION meshcert)
