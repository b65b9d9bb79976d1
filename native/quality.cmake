# The extension meshcert._quality: kernels/quality/ on vector lanes.
file(GLOB_RECURSE quality_inputs CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/src/meshcert/quality/*.py)
add_custom_command(
  OUTPUT quality_kernels.h
  COMMAND Python::Interpreter -B ${PROJECT_SOURCE_DIR}/native/quality_source.py quality_kernels.h
  DEPENDS ${inputs} ${quality_inputs})
add_custom_target(quality_source DEPENDS quality_kernels.h)

nanobind_add_module(_quality native/quality.cpp)
# Each build has the lanes and the flags of the proof's build of that name.
foreach(name baseline avx2 avx512)
  if(TARGET ${name})
    get_target_property(definitions ${name} COMPILE_DEFINITIONS)
    get_target_property(options ${name} COMPILE_OPTIONS)
    list(FILTER definitions INCLUDE REGEX "^MC_LANES=")
    add_library(quality_${name} OBJECT native/quality_lanes.cpp)
    add_dependencies(quality_${name} quality_source)
    target_include_directories(quality_${name} PRIVATE ${PROJECT_BINARY_DIR})
    target_compile_definitions(quality_${name} PRIVATE ${definitions} MC_ENTRY=measure_${name})
    # The loops that gain from unrolling ask for it, so -O3 would only slow the build.
    target_compile_options(quality_${name} PRIVATE ${options} -O2)
    target_link_libraries(_quality PRIVATE quality_${name})
  endif()
endforeach()
if(TARGET avx2)
  target_compile_definitions(_quality PRIVATE MC_X86)
endif()
install(TARGETS _quality LIBRARY DESTINATION meshcert)
