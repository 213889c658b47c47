# Where the machine has no C++ compiler, the build backend has installed the package `ziglang`, which holds one.
# Unless the user has set CXX, scikit-build-core sets it to the compiler that built Python, which may not be here.
string(REGEX REPLACE " .*" "" named_compiler "$ENV{CXX}")
find_program(own_compiler NAMES ${named_compiler} c++ g++ clang++ NO_CMAKE_SYSTEM_PATH NO_CACHE)
if(NOT own_compiler)
  execute_process(
    COMMAND ${Python_EXECUTABLE} -c "import ziglang; print(ziglang.__path__[0], end='')"
    OUTPUT_VARIABLE zig_folder
    COMMAND_ERROR_IS_FATAL ANY)
  # CMake wants a program for each tool, and Zig is one program with a command for each.
  foreach(tool c++ ar ranlib)
    file(WRITE ${CMAKE_BINARY_DIR}/zig-${tool} "#!/bin/sh\nexec '${zig_folder}/zig' ${tool} \"$@\"\n")
    file(CHMOD ${CMAKE_BINARY_DIR}/zig-${tool} PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE)
  endforeach()
  set(CMAKE_CXX_COMPILER ${CMAKE_BINARY_DIR}/zig-c++)
  set(CMAKE_AR ${CMAKE_BINARY_DIR}/zig-ar CACHE FILEPATH "")
  set(CMAKE_RANLIB ${CMAKE_BINARY_DIR}/zig-ranlib CACHE FILEPATH "")
  # Its linker lists no dependencies, and its compiler keeps no headers.
  set(CMAKE_LINK_DEPENDS_USE_LINKER OFF)
  set(CMAKE_DISABLE_PRECOMPILE_HEADERS ON)
endif()
