nanobind_add_module(_match NOMINSIZE native/match.cpp native/skin.cpp)
target_compile_options(_match PRIVATE -fno-fast-math -fno-math-errno)
install(TARGETS _match LIBRARY DESTINATION meshcert)
