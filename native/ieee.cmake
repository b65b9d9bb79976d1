# Drops the environment's fast-math flags. Given to the linker, they add start-up code that changes
# the floating-point mode of the whole process, and no later flag cancels all of them.
set(unsafe "-ffast-math|-funsafe-math-optimizations|-ffp-model=(fast|aggressive)|-mdaz-ftz|-mpc[0-9]+")
string(TOUPPER "${CMAKE_BUILD_TYPE}" configuration)
foreach(name CXX_COMPILER_ARG1 CXX_FLAGS CXX_FLAGS_${configuration} MODULE_LINKER_FLAGS
             MODULE_LINKER_FLAGS_${configuration})
  string(REPLACE "-Ofast" "-O3" CMAKE_${name} "${CMAKE_${name}}")
  string(REGEX REPLACE "${unsafe}" "" CMAKE_${name} "${CMAKE_${name}}")
endforeach()
